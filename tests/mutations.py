"""Seeded damage to a text, of the kinds that a reader's syntax lets through."""

import re

_WORD = re.compile(r'"[^"\n]*"|[\w.\-:]+')


def mutated(text, chance, awkward):
    """With a few words replaced by awkward ones or by each other, and lines dropped or repeated."""
    for _ in range(chance.randint(1, 3)):
        words, lines = list(_WORD.finditer(text)), text.splitlines(keepends=True)
        if chance.random() < 0.8:
            word = chance.choice(words)
            other = chance.choice(awkward) if chance.random() < 0.8 else chance.choice(words)[0]
            text = text[: word.start()] + other + text[word.end() :]
        else:
            line = chance.randrange(len(lines))
            lines[line] *= chance.choice((0, 2))
            text = "".join(lines)
    return text
