from mosprobe.cli.arguments import Db
from mosprobe.cli.terminal import progress, say
from mosprobe.core.errors import StoreError


def command(db: Db) -> None:
    """Check a database's structure, every sweep's checksum and every result. Nothing is changed.

    Example: mosprobe integrity --db wafer.db
    """
    from mosprobe.db.maintenance import problems
    from mosprobe.db.store import Store

    with Store.open(db) as store, progress("Checking") as update:
        found = list(problems(store, update))
    for problem in found:
        say(problem)
    if found:
        raise StoreError(f"Database {db} is corrupt. Keep it: what can still be read, 'mosprobe export' will give.")
    say(f"{db} is sound.")
