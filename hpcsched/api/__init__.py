"""The functions that `hpcsched` exports. Each checks its arguments, and calls what its command does."""
