"""Ids for rows that have none: pandas' index, or else the row's number among all files."""

import logging

from connectors.files.source import Source
from connectors.messages.envelopes import Record

log = logging.getLogger(__name__)


class Numbering:
    """Gives no id twice, since the second row would replace the first."""

    def __init__(self) -> None:
        self._offset = 0  # the rows of earlier files
        self._plain = 0  # below this every id is its row's number, so that none need be kept
        self._given: set[str] = set()
        self._used = self._repeated = False
        self._kinds: set[bool] = set()

    def identify(self, record: Record, number: int, source: Source, place: str) -> None:
        label = record.values.get(source.index) if source.index else None
        if source.index == "index":  # our own name for it, and no column of the user's
            record.values.pop("index", None)
        labelled = isinstance(label, str | int) and str(label) not in ("", str(number))
        self._used, record.number = True, self._offset + number
        if not labelled and not self._given:
            self._plain = record.number + 1
            return
        if not self._given:
            log.warning("%s: taking the index as the ids, since no column is named id", place)
        id_ = str(label if labelled else record.number)
        if self._is_taken(id_):
            if not self._repeated:
                log.warning("%s: the index repeats, so such ids get #, and the row's number", place)
            self._repeated, id_ = True, f"{id_}#{record.number}"
        self._given.add(id_)
        record.values["id"] = id_

    def _is_taken(self, id_: str) -> bool:
        is_number = id_.isdecimal() and len(id_) < 20 and str(int(id_)) == id_
        return id_ in self._given or (is_number and int(id_) < self._plain)

    def end_file(self, name: str, rows: int) -> None:
        if self._kinds == {not self._used}:
            log.warning(
                "%s: only some of the files have ids; row numbers may clash with them", name
            )
        self._kinds.add(self._used)
        self._offset, self._used = self._offset + rows, False
