import json
import re
from pathlib import Path

from pygments.lexers import get_lexer_for_filename
from pygments.token import Comment, Keyword, Name, Number, String, Text

from epi.common._names import RESERVED
from epi.dsl.syntax._vocabulary import BLOCKS, CLAIM_WORDS, FILE_FUNCTIONS, FUNCTIONS, STATEMENTS, VERDICTS

ROOT = Path(__file__).parents[3]


def kinds(text):
    return [(word, kind) for kind, word in get_lexer_for_filename("m.epi").get_tokens(text) if word.strip()]


def test_pygments_tells_keywords_from_names():
    found = kinds('let x = time*exp(1e-3) "a # b" # why\ntime 0 to 1')
    assert {("let", Keyword), ("exp", Name.Builtin), ("1e-3", Number), ('"a # b"', String)} <= set(found)
    assert ("# why", Comment.Single) in found
    assert [kind for word, kind in found if word == "time"] == [Name, Keyword]


def test_both_know_priors_and_control_problems():
    text = "priors { a ~ normal(2, 1) }\ncontrol { vary u }\ncontrol best { minimize total(u), require I <= 2 }"
    words = ["priors", "control", "vary", "control", "minimize", "require"]
    assert [word for word, kind in kinds(text) if kind is Keyword] == words
    rules = json.loads((ROOT / "editors/syntaxes/epi.tmLanguage.json").read_text(encoding="utf-8"))["patterns"]
    keywords = "|".join(rule["match"] for rule in rules if rule["name"].startswith("keyword.other"))
    assert [found[0] for found in re.finditer(keywords, text)] == words


def test_pygments_knows_every_sign_of_the_bundled_specs():
    text = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("specs/*.epi"))
    assert [word for word, kind in kinds(text) if kind is Text] == []


def test_the_textmate_grammar_has_every_word():
    extension = json.loads((ROOT / "editors/package.json").read_text(encoding="utf-8"))
    path = ROOT / "editors" / extension["contributes"]["grammars"][0]["path"]
    patterns = [re.compile(rule["match"]) for rule in json.loads(path.read_text(encoding="utf-8"))["patterns"]]
    uses = {BLOCKS: "{} {{", STATEMENTS: "{} x", VERDICTS: "expect {}", RESERVED: "{}"}
    uses[*FUNCTIONS, *FILE_FUNCTIONS, *CLAIM_WORDS] = "{}("
    for words, use in uses.items():
        for word in words:
            assert any(found[0] == word for pattern in patterns for found in pattern.finditer(use.format(word))), word


def test_a_number_with_underscores_is_one_token():
    assert ("1_000.000_1", Number) in kinds("let N = 1_000.000_1")
    rules = json.loads((ROOT / "editors/syntaxes/epi.tmLanguage.json").read_text(encoding="utf-8"))["patterns"]
    assert any(re.fullmatch(rule["match"], "1_000.000_1") for rule in rules if "numeric" in rule["name"])
