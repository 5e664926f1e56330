"""The command that opens the workbench."""

from typing import Annotated

import typer

from railmarket.cli import console


def serve(
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 8642,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Print the address, and open nothing.")] = False,
) -> None:
    """Edit, compare and play in a browser: the workbench."""
    import threading
    import webbrowser

    from railmarket.workbench.server import Server

    server = Server(host, port)
    if not server.is_loopback:
        console.warn(f"There is no login: anyone who can reach {host} can use the workbench and see its scenario.")
    print(f"The workbench is at {server.url}\nCtrl-C stops it. Download what you want to keep first.", flush=True)
    if not no_browser:
        # A text-mode browser would not return until it was closed.
        threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
    server.run()
