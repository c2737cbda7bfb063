import pytest

from settlement.cli.outputs import MANIFEST, OutputError, output_folder, write_messages, write_table


def run(out, *references, table="instructions.csv", **options):
    with output_folder(out, **options) as draft:
        write_table(draft / table, ["reference"], ([each] for each in references))
        write_messages(draft, (("MT300", each, b"text") for each in references))


def listing(out):
    return {str(p.relative_to(out)) for p in out.rglob("*") if p.is_file()} - {MANIFEST}


def test_a_run_replaces_the_last_one_and_keeps_other_peoples_files(tmp_path):
    run(tmp_path, "FX1", "FX2", table="payments.csv")
    (tmp_path / "notes.txt").touch()
    (tmp_path / "messages" / "mine.fin").touch()
    run(tmp_path, "FX1")
    kept = {"notes.txt", "messages/mine.fin"}
    assert listing(tmp_path) == {"instructions.csv", "messages/MT300-FX1.fin", *kept}


def test_a_run_can_add_to_the_last_one(tmp_path):
    run(tmp_path, "FX1")
    run(tmp_path, table="more.csv", replace_last_run=False)
    assert listing(tmp_path) == {"instructions.csv", "messages/MT300-FX1.fin", "more.csv"}


def test_a_run_that_fails_changes_nothing(tmp_path):
    run(tmp_path, "FX1")
    before = sorted(tmp_path.rglob("*"))
    for out in tmp_path, tmp_path / "new" / "out":
        with pytest.raises(KeyboardInterrupt), output_folder(out) as draft:
            write_messages(draft, [("MT300", "FX2", b"text")])
            raise KeyboardInterrupt
    assert sorted(tmp_path.rglob("*")) == before


def test_a_message_of_an_unknown_run_is_neither_deleted_nor_mixed_in(tmp_path):
    run(tmp_path, "FX1", "FX2")
    (tmp_path / MANIFEST).unlink()
    with pytest.raises(OutputError, match=r"MT300-FX2\.fin is neither of this run"):
        run(tmp_path, "FX1", "FX3")
    assert listing(tmp_path / "messages") == {"MT300-FX1.fin", "MT300-FX2.fin"}


def test_an_edited_list_deletes_nothing_outside_the_folder(tmp_path):
    run(tmp_path / "out", "FX1")
    (tmp_path / "mine").touch()
    (tmp_path / "out" / MANIFEST).write_text(f"../mine\n{tmp_path}/mine\n\n")
    run(tmp_path / "out", "FX1")
    assert (tmp_path / "mine").exists()


def test_a_file_where_a_folder_belongs_is_named(tmp_path):
    (tmp_path / "messages").touch()
    with pytest.raises(OutputError, match="messages is in the way"):
        run(tmp_path, "FX1")
    with pytest.raises(OutputError, match="is a file: give --out a folder"):
        run(tmp_path / "messages", "FX1")
    assert listing(tmp_path) == {"messages"}
