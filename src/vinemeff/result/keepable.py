"""What both kinds of result can do. The work lies in later layers, which load when it is needed."""

import importlib
import os


class Keepable:
    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, the report and a record, which `load_result` opens.

        Parameters
        ----------
        folder
            A result that is there already is kept in its history, and compared with this one. The
            folder holds samples' values, and `vinemeff export` makes one that can be published.
        """
        importlib.import_module("vinemeff.pipeline.store.saving").save(self, folder)

    def _repr_html_(self) -> str:
        return str(importlib.import_module("vinemeff.report.notebook").of_result(self))
