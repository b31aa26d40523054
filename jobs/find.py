"""spark-submit jobs/find.py, with the arguments of `strongsim find`."""

from strongsim.cli import run

if __name__ == "__main__":
    run("find")
