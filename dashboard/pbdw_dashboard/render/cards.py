"""The charts of a view, each with the reason for its absence if it cannot be drawn."""

from dataclasses import dataclass

from pbdw_dist.charts.grammar.drawing import Chart
from pbdw_dist.charts.grammar.view import Selection, Topic
from pbdw_dist.errors import InputError, PbdwError


@dataclass(frozen=True)
class Card:
    """`broken` tells a fault, such as a damaged chunk, from a chart with nothing to show."""

    topic: Topic
    chart: Chart | None
    reason: str = ""
    broken: bool = False


def build_cards(selection: Selection) -> list[Card]:
    """Charts that are missing for one reason say it once."""
    cards: list[Card] = []
    for topic in selection.view.topics:
        if topic.absent(selection.stored):
            continue
        try:
            cards.append(Card(topic, topic.chart(selection)))
        except PbdwError as error:
            if all(card.reason != str(error) for card in cards):
                cards.append(Card(topic, None, str(error), not isinstance(error, InputError)))
    return cards
