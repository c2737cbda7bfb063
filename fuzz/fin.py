"""Coverage-guided fuzzing of the FIN parser, validator and writer.

    pip install atheris
    python fuzz/fin.py -max_total_time=600

Other arguments go to libFuzzer. What it finds becomes a case in tests/swift/test_robustness.py.
"""

import sys
import tempfile
from pathlib import Path

import atheris

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT))

with atheris.instrument_imports(include=["settlement.swift"]):
    from tests.swift.invariants import check_any_input

# Coverage does not see into regular expressions, so the fuzzer is given the words of FIN.
WORDS = (
    *("{1:", "{2:", "{3:", "{4:", "{5:", "{S:", "-}", "\n-}", "\r\n", "$", "{451:1}", "{PDE:}"),
    *("\n:15C:", "\n:15E:", "\n:57J:", "\n:72:", "\n:17O:Y", "\n:17F:Y", "\n:35B:ISIN ", "//"),
    *("/ABIC/", "/NAME/", "/NOSI/", "CANC", "BROK", "ANDF", "JPY", "XAU", "\ufeff", "²"),
    *("/CTRY/", "/UTI/", "BGN", "\n:17A:N", "\n:312:", "\n  ", "\n\t", "\n> "),
)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        corpus, words = Path(folder, "corpus"), Path(folder, "words")
        corpus.mkdir()
        for seed in (ROOT / "tests").rglob("*.fin"):
            (corpus / seed.name).write_bytes(seed.read_bytes())
        escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS)
        words.write_text("".join(f'"{word}"\n' for word in escaped))
        options = [f"-dict={words}", "-max_len=4096", "-timeout=10", *sys.argv[1:], str(corpus)]
        atheris.Setup([sys.argv[0], *options], check_any_input)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
