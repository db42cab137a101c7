"""Event kinds as other programs spell them, and as our EDF+ annotations do."""

import re
import unicodedata

GAP = "gap"

_TEXTS = {
    "obstructive_apnea": "Obstructive apnea",
    "central_apnea": "Central apnea",
    "mixed_apnea": "Mixed apnea",
    "apnea": "Apnea",
    "hypopnea": "Hypopnea",
    "bad_signal": "Bad signal",
    "peak": "Peak",
    "breath": "Breath",
    # Not "Stage 2", which is a stage of sleep to every other program.
    "stage2": "Effort stage 2",
    "stage3": "Effort stage 3",
    GAP: "Gap",
}
_TYPES = {
    "obstructive": ("obstructive", "obstr", "obs", "ob", "o"),
    "central": ("central", "cent", "cen", "cn", "c"),
    "mixed": ("mixed", "mix", "mx", "m"),
}
_ABBREVIATIONS = {
    "oa": "obstructive_apnea",
    "osa": "obstructive_apnea",
    "obstructive": "obstructive_apnea",
    "ca": "central_apnea",
    "csa": "central_apnea",
    "central": "central_apnea",
    "clear airway": "central_apnea",
    "ma": "mixed_apnea",
    "msa": "mixed_apnea",
    "mixed": "mixed_apnea",
    "ua": "apnea",
    "oh": "hypopnea",
    "ch": "hypopnea",
}
_FILLERS = {"sleep", "event", "resp", "respiratory", "unclassified", "unspecified"}


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold().replace("é", "e")
    return re.findall(r"[^\W_]+", re.sub(r"pn(?:oea|œa|oe|ee|eia|ea)s?(?![a-z])", "pnea", spaced))


_KINDS = {" ".join(_words(text)): kind for kind, text in _TEXTS.items()} | _ABBREVIATIONS


def text_for(kind: str) -> str:
    return _TEXTS.get(kind, kind)


def kinds_for(texts: list[str]) -> list[str]:
    kinds = {text: kind_for(text) for text in set(texts)}
    return [kinds[text] for text in texts]


def kind_for(text: str) -> str:
    """Our kind for a usual spelling. Any other text stays as it is, "No apnea" included."""
    # The National Sleep Research Resource writes "Obstructive apnea|Obstructive Apnea".
    words = [word for word in _words(text.partition("|")[0]) if word not in _FILLERS]
    if " ".join(words) in _KINDS:
        return _KINDS[" ".join(words)]
    for name, spellings in _TYPES.items():
        rest = [word for word in words if word not in spellings]
        if rest == ["apnea"]:
            return f"{name}_apnea"
        if rest in (["hypopnea"], ["hyp"], ["hypop"]):
            return "hypopnea"
    return text
