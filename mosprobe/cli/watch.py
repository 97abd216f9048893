from typing import Annotated

import typer

from mosprobe.cli.arguments import Db


def command(
    db: Db,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The port; 0 takes a free one.")] = 0,
    open_browser: Annotated[bool, typer.Option("--open", help="Open the page in the browser.")] = False,
) -> None:
    """Follow a run in the browser, or browse old ones. The page only reads, and only this computer can reach it.

    Example: mosprobe watch --db wafer.db --open
    """
    import webbrowser

    from mosprobe.report.server import WatchServer

    with WatchServer(db, port) as server:
        print(f"Watching {db} at {server.url} until Ctrl-C.", flush=True)
        if open_browser:
            webbrowser.open(server.url)
        server.serve_forever()
