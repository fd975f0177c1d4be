"""Which ranks can solve a replication on their own. Only the root has to see the user's files."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from hpcsched.errors import HpcschedError
from hpcsched.formats.documents import Override
from hpcsched.jobs import LoadedJob, load_job
from hpcsched.jobs.reading import JobName
from hpcsched.runtime.files import is_file, probing
from hpcsched.runtime.preemption import preemptible
from hpcsched.runtime.stop import Stop
from hpcsched.runtime.world import World
from hpcsched.solving.checkpoints.identity import identify
from hpcsched.studies.saa.settings import SaaSettings


def ranks_with_access(
    world: World,
    stop: Stop,
    name: JobName,
    overrides: Sequence[Override],
    loaded: LoadedJob | None,
    settings: SaaSettings,
) -> list[int]:
    """Those that see the root's folder, and read the job that it has `loaded`. Files of the same
    name on another host may differ. No more ranks try than there are replications."""
    if world.size == 1:
        return [0]
    with ExitStack() as stack:

        def new_probe() -> Path | None:
            return settings.folder and stack.enter_context(probing(settings.folder / "ranks"))

        probe, expected = world.broadcast((world.on_root(new_probe), loaded and _content(loaded)))
        has_access = world.is_root
        if 0 < world.rank < settings.replications:
            with suppress(HpcschedError, OSError):
                if probe is None or is_file(probe):
                    own = preemptible(stop, lambda: load_job(name, overrides))
                    has_access = _content(own) == expected
        return [rank for rank, has in enumerate(world.all_gather(has_access)) if has]


def _content(loaded: LoadedJob) -> object:
    return loaded.job, identify(loaded).problem
