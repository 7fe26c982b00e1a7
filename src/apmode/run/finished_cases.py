"""The finished cases of designs that have yet to succeed, so that neither a kill nor a retry repeats one."""

from typing import Any

from apmode.data.ledger import Ledger
from apmode.data.status import DONE
from apmode.data.store.store import Store


class FinishedCases:
    def __init__(self, ledger: Ledger, store: Store | None) -> None:
        self._ledger, self._store = ledger, store
        self._by_id = store.finished_cases() if store else {}

    def recall(self, id: int) -> dict[str, dict[str, Any]] | None:
        """By case. A retry has an id of its own, and takes over from the failed attempts at its design."""
        ledger = self._ledger
        if id >= ledger.count:
            return None
        self._by_id = {own: cases for own, cases in self._by_id.items() if ledger.outcome[own] != DONE}
        attempts = [own for own in self._by_id if (ledger.rows[own] == ledger.rows[id]).all()]
        for attempt in attempts:
            if attempt != id and (attempt in ledger.failures or ledger.status["withdrawn"][attempt]):
                for case, outputs in self._by_id.pop(attempt).items():
                    self.keep(case, {id: outputs})
        return self._by_id.get(id, {})

    def keep(self, case: str, outputs: dict[int, dict[str, Any]]) -> None:
        if self._store:
            self._store.save_case(case, outputs)
        for id, own in outputs.items():
            self._by_id.setdefault(id, {})[case] = own
