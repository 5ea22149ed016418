from spn.cli.main import run

run()
