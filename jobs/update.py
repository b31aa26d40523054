"""spark-submit jobs/update.py, with the arguments of `strongsim update`."""

from strongsim.cli import run

if __name__ == "__main__":
    run("update")
