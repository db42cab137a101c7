"""Parses XML without expanding entities, which could take all memory or read other files."""

from collections.abc import Callable
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from eupnea.errors import InputError

_PROLOG_BLOCK = 1 << 12


def parse(name: str, text: str) -> Element:
    """The root. Tags and attributes are in lower case, without their namespaces."""
    builder, parser = TreeBuilder(), _parser(name)
    parser.StartElementHandler = lambda tag, given: builder.start(
        _bare(tag), {_bare(key): value for key, value in given.items()}
    )
    parser.EndElementHandler = lambda tag: builder.end(_bare(tag))
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.lstrip(), True)
    except (expat.ExpatError, UnicodeError) as cause:
        raise InputError(f"{name} has damaged XML ({cause}); copy or export it again") from None
    return builder.close()


def refuse_entities(name: str, read: Callable[[int], bytes]) -> None:
    """For XML that a library will parse: reads as far as the root, before which they must stand."""
    parser, roots = _parser(name), []
    parser.StartElementHandler = lambda tag, _: roots.append(tag)
    try:
        while not roots and (block := read(_PROLOG_BLOCK)):
            parser.Parse(block, False)
    except (expat.ExpatError, LookupError):
        pass  # It is no XML, and the library will say so if it needs it.


def _parser(name: str) -> expat.XMLParserType:
    def refuse(*_: object) -> None:
        raise InputError(f"{name} declares XML entities, which are never expanded; remove them")

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    parser.buffer_text = True
    return parser


def _bare(name: str) -> str:
    return name.rpartition(":")[2].lower()
