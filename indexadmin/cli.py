"""The `indexadmin` command. Django is loaded only for the commands that need it."""

import gc
import io
import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from importlib.metadata import version

from apps.engine.errors import Refusal

USAGE = """\
usage: indexadmin COMMAND [options]

  backtest         calculate an index from files; needs no database
  import_data      record data files as events, all or nothing
  create_index     record a draft index
  calculate        bring stored indices up to date
  export           print a stored index, as known now or at any earlier time
  reconcile        compare a stored index with another calculator's levels
  daily_files      write an index's files for its licensees

  verify           check the hash chain, replay, and compare with what is stored
  upgrade          replay the stored indices after an upgrade, and say what differs
  rebuild          drop and rebuild every projection
  audit_pack       write an archive that replicates an index
  verify_pack      replay such an archive; needs no database
  backup, restore  everything stored, into one file and back
  sign_head        sign the ledger's head now
  rotate_key       replace the signing key
  abandon_heads    give up the signed heads that a restored ledger lacks

  serve            run the admin, the REST API and the schedule
  tick             do once whatever the schedule finds due
  check_schedule   fail unless the schedule has ticked lately
  demo             load a sample market, calculate its indices, and serve them
  createsuperuser  make an account for the admin
  create_token     make a token for the REST API

`indexadmin COMMAND --help` gives a command's options; `indexadmin help` lists Django's commands too.
Data is kept in INDEXADMIN_HOME (default ~/.indexadmin), or in PostgreSQL if DATABASE_URL is set.
"""
# Django's own commands that read or write tables. Ours see to the database themselves.
_NEED_TABLES = frozenset({"changepassword", "createsuperuser", "dbshell", "dumpdata", "runserver", "shell"})


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # results are UTF-8, whatever the locale
    gc.set_threshold(100_000)  # start-up and replay make many objects and few cycles
    try:
        _dispatch(arguments)
        sys.stdout.flush()
        gc.freeze()  # or Python would go through everything once more on its way out
    except Refusal as refusal:
        print(f"error: {refusal}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    return 0


def _dispatch(arguments: list[str]) -> None:
    command = arguments[0] if arguments else "--help"
    if command in ("-h", "--help"):
        print(USAGE, end="")
    elif command == "--version":
        print(f"indexadmin {version('indexadmin')}")
    elif command == "backtest":
        from apps.calculation import backtest_command

        parser = ArgumentParser(prog="indexadmin backtest", description=backtest_command.HELP)
        backtest_command.add_arguments(parser)
        backtest_command.run(vars(parser.parse_args(arguments[1:])))
    else:
        _run_with_django(command, arguments)


def _run_with_django(command: str, arguments: list[str]) -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "indexadmin.settings")
    if command in ("serve", "demo", "runserver") and not os.environ.get("INDEXADMIN_URL"):
        address = ArgumentParser(add_help=False, allow_abbrev=False)
        address.add_argument("--port", default="8000")
        os.environ["INDEXADMIN_URL"] = f"http://127.0.0.1:{address.parse_known_args(arguments)[0].port}"
    if command == "demo" and not os.environ.get("INDEXADMIN_ADMINISTRATOR"):
        os.environ["INDEXADMIN_ADMINISTRATOR"] = "Example Indices Ltd (invented for this demo)"
        os.environ.setdefault("INDEXADMIN_ADMINISTRATOR_ADDRESS", "1 Sample Street, Exampleton")
    import django
    from django.core.management import execute_from_command_line

    django.setup()
    gc.freeze()
    from apps.ledger import database

    with database.failures_as_refusals():
        if command in _NEED_TABLES and not {"-h", "--help"}.intersection(arguments):
            database.prepare()
        elif command in ("migrate", "showmigrations", "makemigrations"):
            database.make_home()
        execute_from_command_line(["indexadmin", *arguments])


if __name__ == "__main__":
    sys.exit(main())
