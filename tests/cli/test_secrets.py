"""No message holds a URI's password or its signed query."""

import pytest

import strongsim
from strongsim.cli import main
from strongsim.errors import without_secrets

URIS = [
    "ftp://ann:hunter2@127.0.0.1/edges.csv",
    "s3a://KEY:hun/ter2+@x@bucket/edges.csv",
    "ftp://ann@example.org:hunter2@127.0.0.1/edges.csv",
    "https://127.0.0.1/my edges.csv?sig=hunter2",
    "https://hunter2@127.0.0.1/edges.csv",
    "https://127.0.0.1/edges.csv?X-Amz-Expires=60&X-Amz-Signature=hunter2",
]


@pytest.mark.parametrize("uri", URIS)
@pytest.mark.parametrize("flag", ["--edges", "--output", "--pattern", "--scratch", "--model"])
def test_a_refusal_names_the_place_without_its_secret(capsys, tmp_path, flag, uri):
    (tmp_path / "e.csv").write_text("src,dst\na,b\n")
    flags = {"--edges": str(tmp_path / "e.csv"), "--pattern": "(a)-->(b)", "--engine": "local", flag: uri}
    try:
        main(["find" if flag != "--model" else "match", *(word for pair in flags.items() for word in pair)])
    except SystemExit as stop:
        assert stop.code == 2
    said = "".join(capsys.readouterr())
    assert "ter2" not in said
    assert "edges.csv" in said or flag == "--scratch"


def test_an_unforeseen_failure_is_reported_without_the_secret(capsys, monkeypatch):
    def fail(args):
        raise RuntimeError(f"no route to {URIS[0]}")

    monkeypatch.setattr("strongsim.cli.info.run", fail)
    assert main(["info"]) == 1
    assert "RuntimeError: no route to ftp://ann:***@127.0.0.1/edges.csv" in capsys.readouterr().err


def test_spark_is_quoted_without_the_secret(spark):
    with pytest.raises(strongsim.InputError, match="nosuch://ann") as refusal:
        strongsim.load("nosuch://ann:hunter2@127.0.0.1/edges.csv?sig=hunter2", spark=spark)
    assert "hunter2" not in str(refusal.value)


def test_a_token_of_spark_connect_is_blanked():
    assert without_secrets("at sc://host:443/;token=hunter2;user_id=ann") == "at sc://host:443/;token=***;user_id=ann"


@pytest.mark.parametrize(
    "text",
    [
        "hdfs://host:8020/mail/ann@example.org",
        "abfss://box@account/part-?.csv",
        "Is it x? Give y=1.",
        "http://example.org/page?id=7",
        "file:///part-?/day=1",
    ],
)
def test_other_text_stays(text):
    assert without_secrets(text) == text
