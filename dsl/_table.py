from dataclasses import dataclass


class TableError(Exception): ...


@dataclass
class TableOptions: ...
