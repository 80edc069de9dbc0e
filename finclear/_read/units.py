"""Currencies and scales, as headers, captions and cells write them."""

import functools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from .words import SIGNS, header_key, tokens_of

_WORDS = {"euro": "EUR", "euros": "EUR", "dollars": "USD", "us$": "USD", "yen": "JPY", "rmb": "CNY"}
# ISO 4217, without its codes for funds and metals, and with some that were withdrawn lately
_ISO_4217 = """
    AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN
    BZD CAD CDF CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS
    GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW
    KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN
    NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK
    SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS
    VED VES VND VUV WST XAF XCD XCG XDR XOF XPF YER ZAR ZMW ZWG ZWL
"""
CODES = frozenset(_ISO_4217.split())
# Among other words these are seldom currencies, as in "bonds_all". SCR is a capital requirement.
_ALSO_WORDS = {"ALL", "CUP", "SCR", "TOP"}
CURRENCY = "|".join([*map(re.escape, SIGNS), *sorted(CODES)])
_SCALES = {
    "thousand": "k t th ths thous thousand thousands tsd 000 000s 1000 1000s",
    "million": "m mm mn mln mio mil mill million millions",
    "billion": "b bn bln mrd billion billions",
    "trillion": "tn trn trillion trillions",
    "lakh": "lakh lakhs",
    "crore": "cr crore crores",
}
_SIZE_OF = dict(zip(_SCALES, (1e3, 1e6, 1e9, 1e12, 1e5, 1e7), strict=True))
_SCALE_OF = {word: scale for scale, words in _SCALES.items() for word in words.split()}
PERCENT = {"%", "pct", "percent"}
_RATIOS = {"ratio", "bp", "bps"}  # as the last word; a "leverage ratio exposure" is an amount
# Dates, and the numbers of footnotes
_FILLER = re.compile(r"in|of|at|end|as|dec|december|fy\d*|q[1-4]|(19|20)\d\d|\d\d?")
_MOST_WORDS = 8  # of a header, before its unit


class Unit(NamedTuple):
    """What a table says of its amounts. A part that it leaves open is empty."""

    currency: str = ""
    scale: str = ""
    ratio: bool = False

    def __str__(self) -> str:
        return "%" if self.ratio else f"{self.currency} {self.scale}".strip()

    def conflicts(self, other: "Unit") -> bool:
        """Whether the two cannot be the same unit."""
        return any(a and b and a != b for a, b in zip(self[:2], other[:2], strict=True))

    def or_else(self, other: "Unit") -> "Unit":
        """This unit, with the parts that it leaves open taken from `other`."""
        return self._replace(
            currency=self.currency or other.currency, scale=self.scale or other.scale
        )

    def factor_to(self, other: "Unit") -> str:
        """What turns amounts into the `other` unit, or a placeholder if that takes a rate."""
        if Unit(self.currency).conflicts(other) or not (self.scale and other.scale):
            return "RATE"
        return f"{_SIZE_OF[self.scale] / _SIZE_OF[other.scale]:g}"


def currency_code(word: str) -> str | None:
    """The code of the currency that a `word` of a header names."""
    code = word.upper() if word.upper() in CODES and word.upper() not in _ALSO_WORDS else None
    return SIGNS.get(word) or _WORDS.get(word.lower()) or code


def _unit_in_word(token: str) -> Unit | None:
    """A currency, a scale, or both in one word, as in TEUR or EURm."""
    cuts = [(token[:3], token[3:]), (token[-3:], token[:-3]), (token, ""), ("", token)]
    for currency, scale in cuts:
        if (not currency or currency_code(currency)) and (not scale or scale in _SCALE_OF):
            return Unit(currency_code(currency) or "", _SCALE_OF.get(scale, ""))
    return None


def unit_of(tokens: Sequence[str]) -> Unit | None:
    """The unit that `tokens` spell, with perhaps a date; None if they say anything else."""
    words = [token for token in tokens if not _FILLER.fullmatch(token)]
    if PERCENT & set(words) or _RATIOS & set(words[-1:]):
        return Unit(ratio=True)
    unit = Unit()
    for word in words:
        if (part := _unit_in_word(word)) is None:
            return None
        unit = part.or_else(unit)
    return unit


def unit_in_sentence(text: Any) -> Unit:
    """The first unit that a title or a footnote states. "EUR 30 billion" is an amount, not one."""
    tokens = tokens_of(text)
    parts = [_unit_in_word(token) for token in tokens]
    for at, (token, part) in enumerate(zip(tokens, parts, strict=True)):
        if part is None:
            continue
        before, after = tokens[at - 1] if at else "", "".join(tokens[at + 1 : at + 2])
        follows_amount = before.isdigit() and not re.fullmatch(r"(19|20)\d\d", before)
        precedes_amount = after.isdigit() and _unit_in_word(after) is None and not part.scale
        if follows_amount or precedes_amount:
            continue
        near = [part, *(other for other in parts[at + 1 : at + 2] if other)]
        if after == "of":  # as in "millions of euros"
            near += [other for other in parts[at + 2 : at + 4] if other]
        unit = functools.reduce(Unit.or_else, near)
        is_whole = bool(unit.currency and unit.scale)
        is_spelled_out = bool(part.scale) and token.removesuffix("s") == part.scale
        if is_whole or is_spelled_out or (before == "in" and len(token) > 1):
            return unit
    return Unit()


@functools.lru_cache(4096)
def readings_of(header: str) -> dict[str, Unit]:
    """Each start of `header` that only a unit or a date follows, with that unit."""
    tokens = tokens_of(header)
    ends = range(1, min(len(tokens), _MOST_WORDS) + 1)
    cuts = ((tokens[:k], unit_of(tokens[k:])) for k in ends)
    found = {"".join(start): unit for start, unit in cuts if unit is not None}
    return found | ({header_key(header): Unit(ratio=True)} if "%" in tokens else {})


def header_unit(header: Any) -> Unit:
    """The unit with which a header ends."""
    return next(iter(readings_of(str(header)).values()), Unit())
