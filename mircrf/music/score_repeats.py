"""Which bar may follow which. Nothing counts the passes: the recording says what was played."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from mircrf.music.score import Bar, Sign

_MOST_TARGETS = 4


class Routes(NamedTuple):
    """For each bar, the bars that may follow and whether the signs ask for that step.

    A step that they do not ask for is another reading of unclear signs. `flaws` describes those
    that are plainly wrong.
    """

    steps: list[dict[int, bool]]
    last_bars: set[int]
    flaws: list[str]


def bar_routes(bars: Sequence[Bar]) -> Routes:
    steps = [{index + 1: True} for index in range(len(bars) - 1)]
    routes = Routes([*steps, {}], {len(bars) - 1, *_marked(bars, Sign.FINE)}, [])
    implied_ends = _add_endings(bars, routes)
    _add_repeats(bars, implied_ends, routes)
    _add_jumps(bars, routes)
    for following, bar in zip(routes.steps, bars, strict=False):
        following |= dict.fromkeys(bar.leads_to, True)
    return routes


def _marked(bars: Sequence[Bar], signs: Sign) -> list[int]:
    return [index for index, bar in enumerate(bars) if bar.signs & signs]


def _add_endings(bars: Sequence[Bar], routes: Routes) -> set[int]:
    """Lead into each ending; return the bars that should have closed a repeat, but do not."""
    groups: list[list[int]] = []
    for index in _marked(bars, Sign.FIRST_ENDING | Sign.LATER_ENDING):
        if Sign.FIRST_ENDING in bars[index].signs:
            groups.append([index])
        elif groups:
            groups[-1].append(index)
        else:
            routes.flaws.append(f"the ending at bar {bars[index].number} has no first ending")

    returns = Sign.REPEAT_END | Sign.DA_CAPO | Sign.DAL_SEGNO | Sign.FINE | Sign.TO_CODA
    closings = _marked(bars, Sign.REPEAT_END | Sign.ENDING_STOP)
    implied_ends = set()
    for first, *later in groups:
        if not later:
            closing = bisect_left(closings, first)
            later = [closings[closing] + 1 if closing < len(closings) else first + 1]
        if not _marked(bars[first : later[0]], returns):
            routes.flaws.append(f"the first ending at bar {bars[first].number} has no repeat sign")
            implied_ends.add(later[0] - 1)
        for ending in later:
            if first and ending < len(bars):
                routes.steps[first - 1][ending] = True
                routes.steps[ending - 1][ending] = False
    return implied_ends


def _add_repeats(bars: Sequence[Bar], implied_ends: set[int], routes: Routes) -> None:
    unclosed: list[int] = []
    latest = section = 0  # where a repeat with no start of its own goes back to
    has_closed = in_later_ending = False
    for index, bar in enumerate(bars):
        if Sign.REPEAT_START in bar.signs:
            unclosed.append(index)
            section, has_closed, in_later_ending = index, False, False
        in_later_ending |= Sign.LATER_ENDING in bar.signs
        if Sign.REPEAT_END in bar.signs or index in implied_ends:
            if not (in_later_ending and has_closed):
                latest = unclosed.pop() if unclosed else section
            for other in (0, section, *unclosed[-1:]):
                routes.steps[index].setdefault(other, False)
            routes.steps[index][latest] = True
            section, has_closed, in_later_ending = index + 1, True, False
        elif in_later_ending and Sign.ENDING_STOP in bar.signs:
            section, in_later_ending = index + 1, False
    starts = [*_marked(bars, Sign.REPEAT_START), len(bars)]
    following = dict(pairwise(starts))
    for start in unclosed:
        routes.flaws.append(f"the repeat that starts at bar {bars[start].number} never ends")
        routes.steps[following[start] - 1].setdefault(start, False)


def _add_jumps(bars: Sequence[Bar], routes: Routes) -> None:
    segnos, codas = _marked(bars, Sign.SEGNO), _marked(bars, Sign.CODA)
    jumps = _marked(bars, Sign.DA_CAPO | Sign.DAL_SEGNO)
    for index in jumps:
        targets = [0] if Sign.DA_CAPO in bars[index].signs else segnos[:_MOST_TARGETS]
        if not targets:
            routes.flaws.append(f"the dal segno at bar {bars[index].number} has no segno")
        routes.steps[index] |= dict.fromkeys(targets or [0], True)
    # The music may go on after a da capo: from its Fine, or from where it leaves for the coda.
    resumptions = sorted({*codas, *(index + 1 for index in jumps)} - {len(bars)})
    for index in _marked(bars, Sign.FINE | Sign.TO_CODA | Sign.CODA):
        first = bisect_left(resumptions, index + 1)
        onward = resumptions[first : first + _MOST_TARGETS]
        routes.steps[index] |= dict.fromkeys(onward, True)
        # A bare coda sign on a bar line may have been filed under either of its bars.
        if index and Sign.CODA in bars[index].signs:
            routes.steps[index - 1] |= dict.fromkeys(onward, True)
