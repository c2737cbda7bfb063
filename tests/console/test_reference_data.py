"""What an approver and an operator see of reference data and of a book that is not final."""

import re
from dataclasses import replace

from settlement.domain.members import Contact
from tests.console.desk import MARKUP, at, book, field, rehearsed, text_of


def test_an_approver_sees_the_old_and_the_new_account_side_by_side(console):
    accounts = [
        replace(each, account=MARKUP) if each.account == "BIRLOUSD01" else each
        for each in book().accounts
    ]
    contacts = [Contact("BIRLO", "Night desk", phone="+44 20 7946 0001")]
    console.site.service.load(replace(book(), accounts=accounts, contacts=contacts), "operator1")
    second = console.browser("operator2")
    assert "Waiting for your approval: Change reference data, BIRLO/accounts" in text_of(
        second.get("/")
    )
    page = second.get("/requests/1")
    assert "<img" not in page.text
    assert re.search(r'class="differs">\s*<th scope="row">account</th><td>BIRLOUSD01<', page.text)
    side_by_side = f"Old New Result bank_bic PAYBUS30XXX PAYBUS30XXX account BIRLOUSD01 {MARKUP}"
    assert side_by_side in text_of(page)
    assert 'value="approve"' not in console.browser("operator1").get("/requests/1").text
    api = console.api("viewer1")
    (change,) = api.get("/api/v1/requests/1").json()["changes"]
    assert (change["before"]["account"], change["after"]["account"]) == ("BIRLOUSD01", MARKUP)

    second.post("/requests/1", data={"csrf": field(page, "csrf"), "decision": "approve"})
    member = text_of(second.get("/members/BIRLO"))
    assert f"{MARKUP} Thu 19 Nov 22:50 CET operator1 operator2" in member
    assert "phone +44 20 7946 0001" in member
    listed = api.get("/api/v1/reference?member=BIRLO&history=true").json()["items"]
    assert [x["approved_by"] for x in listed if x["name"] == "account BIRLO USD"] == [
        None,
        "operator2",
    ]


def test_the_front_page_says_that_the_book_is_not_final_and_offers_to_confirm_it(tmp_path):
    with rehearsed(tmp_path / "console.db") as console:
        settings = book().settings.model_copy(update={"sign_off": True})
        console.site.service.load(replace(book(), settings=settings), "operator1")
        console.run_to(at("18T18:00"))
        page = console.browser("operator1").get("/")
        assert "The book is not final Nothing is sent, because sign_off is set" in text_of(page)
        assert "/act/confirm?subject=2026-11" in page.text


def test_the_console_works_on_reference_data_alone(empty):
    empty.site.service.load_reference_data(book().reference_data, "operator1")
    client = empty.browser("operator1")
    for path in ("/", "/members", "/history", "/queues", "/api/v1/reference", "/metrics"):
        assert client.get(path).status_code == 200, path
