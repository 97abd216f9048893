from mosprobe.cli.arguments import AsJson, Db, Filters
from mosprobe.cli.terminal import print_json_list, say, table
from mosprobe.core.describe import count, describe, describe_value

_SHOWN = (
    "lot",
    "wafer",
    "die",
    "device",
    "family",
    "role",
    "l",
    "w",
    "w_finger",
    "fingers",
    "m",
    "temperature",
    "light",
    "data_origin",
)


def command(db: Db, where: Filters = None, as_json: AsJson = False) -> None:
    """Show the stored sweeps, with their corrections applied.

    Example: mosprobe list --db wafer.db --where kind=cv --where light=lit
    """
    from mosprobe.db.store import Store

    with Store.open(db) as store:
        entries = store.sweeps.entries(where)
        if as_json:
            print_json_list("sweeps", (entry.to_json() for entry in entries))
            return
        rows = [
            (
                entry.id,
                entry.kind,
                *(describe_value(key, entry.meta.get(key)) for key in _SHOWN),
                entry.points,
                describe(entry.fixed),
                entry.excluded,
            )
            for entry in entries
        ]
    table(("sweep", "kind", *_SHOWN, "points", "held", "excluded"), rows)
    say(count(len(rows), "sweep"))
