"""Invented companies, with the reference data that the five built-in rulebooks ask for."""

from random import Random
from typing import NamedTuple

from rtcalc.files.extending import RULEBOOKS
from rtcalc.files.toml import read_toml

# Trees, birds and stones. Each is too long to be a US ticker.
_SYMBOLS = """
    JUNIPER WILLOW BASALT KESTREL CYPRESS GRANITE OSPREY POPLAR QUARTZ PLOVER ACACIA GARNET CURLEW WALNUT
    JASPER AVOCET BANYAN MARBLE CONDOR SPRUCE GYPSUM PUFFIN LINDEN ZIRCON MAGPIE LAUREL PUMICE PETREL MYRTLE
    GNEISS THRUSH BAOBAB PYRITE TOUCAN GINKGO SCHIST ORIOLE HICKORY CALCITE BITTERN REDWOOD OLIVINE LAPWING
    SEQUOIA PERIDOT WAGTAIL HEMLOCK DIORITE
""".split()  # noqa: SIM905

# Each sector's BICS code, FactSet category and NYSE theme. Half of the companies make chips, because one
# index needs twenty of those.
_CHIPS = "191011", "semiconductors", "robotics"
_SECTORS = [
    ("191010", "automation", "robotics"),
    ("191110", "cloud", "cloud"),
    ("101014", "platforms", "cyber_security"),
    ("111212", "e_commerce", "fintech"),
]
_LARGEST_CAP = 900e9


class Company(NamedTuple):
    symbol: str
    price: float
    facts: dict[str, str]


def companies(random: Random) -> list[Company]:
    """Largest first."""
    categories, themes = _lists("factset-us-tech-top-20"), _lists("nyse-factset-us-tech-breakthrough")
    made = []
    for rank, symbol in enumerate(_SYMBOLS):
        bics, category, theme = sector = _CHIPS if rank % 2 else _SECTORS[rank // 2 % len(_SECTORS)]
        cap, price = _LARGEST_CAP / (1 + rank / 4), round(random.uniform(40, 300) if rank else 640, 2)
        facts = {
            "issuer": f"{symbol.title()} (simulated)",
            "exchange": "XNGS",
            "currency": "USD",
            **dict.fromkeys(("country", "listing_country", "hq_country"), "US"),
            "security_type": "common",
            "shares": f"{cap / price:.0f}",
            "free_float": f"{random.uniform(0.8, 1):.2f}",
            "adtv": f"{cap * random.uniform(0.003, 0.009):.0f}",
            "universes": "world;us_large_cap;us_tech_100",
            "bics": bics,
            "semiconductor_revenue": f"{cap * random.uniform(0.1, 0.2) * (sector == _CHIPS):.0f}",
            "rbics": random.choice(categories[category]),
            "industry": random.choice(themes[theme]),
            **dict.fromkeys(("hierarchy", "data_center", "genomics_score"), ""),
        }
        made.append(Company(symbol, price, facts))
    return made


def _lists(rulebook: str) -> dict[str, list[str]]:
    return dict(read_toml(RULEBOOKS / "tables" / f"{rulebook}.toml")["lists"])
