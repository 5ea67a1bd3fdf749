"""Lists the supplies that `--supply` names. `railregen --help` imports this, so it stays light."""

from typing import NamedTuple


class NamedSupply(NamedTuple):
    """A supply that `--supply` can name. `model` and `preset` are the study's `supply.model` and `supply.dc.preset`."""

    words: str
    model: str
    preset: str | None = None


SUPPLIES = {
    "dc750": NamedSupply("750 V DC", "dc", "750"),
    "dc1500": NamedSupply("1,500 V DC", "dc", "1500"),
    "dc3000": NamedSupply("3,000 V DC", "dc", "3000"),
    "ac": NamedSupply("AC", "ac"),
    "sections": NamedSupply("isolated sections", "sections"),
}

# By the preset of the train.
LIKELIEST = {"tram": "dc750", "metro": "dc750", "fast-metro": "dc750", "regional": "ac", "intercity": "ac"}
