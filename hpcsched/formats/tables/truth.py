"""True and false, as spreadsheets and people write them."""

import re

#: The words of spreadsheets in their common languages, then yes and no in them, then marks.
_PAIRS = (
    "true:false wahr:falsch vrai:faux verdadero:falso verdadeiro:falso vero:falso waar:onwaar "
    "sant:falskt sand:falsk sann:usann tosi:epätosi prawda:fałsz pravda:nepravda igaz:hamis "
    "doğru:yanl\u0131ş doğru:yanliş истина:ложь "
    "yes:no y:n t:f on:off ja:nein ja:nee ja:nej oui:non sí:no si:no sì:no sim:não tak:nie "
    "да:нет 是:否 x:n ✓:✗"
)
_WORDS = {
    word: value
    for pair in _PAIRS.split()
    for word, value in zip(pair.split(":"), (True, False), strict=True)
}


def truth(cell: str) -> bool | None:
    """None for what is neither."""
    if number := re.fullmatch(r"([01])([.,]0+)?", cell):
        return number[1] == "1"
    return _WORDS.get(cell.lower())
