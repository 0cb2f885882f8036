"""How each file is read, and the other ways to read it, on the page."""

from playwright.sync_api import expect

from tests.service.linked import linked_tables
from tests.web.steps import (
    assert_fits_a_phone,
    choose,
    choose_tables,
    fact,
    press,
    region,
    run,
    slot,
)


def test_a_link_is_refused_cured_undone_and_chosen(page, site):
    page.goto(site.api.url)
    tables = linked_tables(with_rival=True)
    tables["metadata"] = tables["metadata"].rename(columns={"tube": "<b>tube"})
    choose_tables(page, **tables)
    box = slot(page, "Metabolites")
    expect(box.get_by_role("alert")).to_contain_text("each hold the sample ids")
    press(box, "<i>vial")
    expect(fact(page, "Metabolites", "Ids linked by")).to_contain_text("“<i>vial”")
    press(box, "Undo: Metadata column of its sample ids: <i>vial.")
    expect(box.get_by_role("alert")).to_be_visible()
    box.get_by_text("Change how it is read").click()
    menu = box.get_by_label("Metadata column of its sample ids", exact=True)
    menu.select_option("<b>tube")
    expect(fact(page, "Metabolites", "Ids linked by")).to_contain_text("“<b>tube”")
    expect(menu.locator("option")).to_have_text(
        ["Automatic", "sample", "<b>tube", "arm", "<i>vial"]
    )
    job = run(page, site)
    assert job["given_options"] == {"metabolite_link_column": "<b>tube"}

    card = region(page, "How the inputs were read")
    for name in ("microbes.csv", "metabolites.csv", "metadata.csv"):
        card.get_by_text(name).click()
    expect(card).to_contain_text("column “<b>tube”")
    expect(card).to_contain_text("Rows 2\N{EN DASH}31, named by column 1 (“tube”)")
    expect(card.locator("b, i")).to_have_count(0)
    assert_fits_a_phone(page)


def test_another_way_is_taken_at_a_click_and_undone(page, site):
    page.goto(site.api.url)
    tables = linked_tables()
    areas = tables.pop("metabolites").T.rename_axis("Name")
    table = areas.add_prefix("Area: ").join((2 * areas).add_prefix("Height: "))
    table.insert(0, "<i>Class", "acid")
    choose_tables(page, **tables)
    choose(page, "Metabolites", "peaks.csv", table.to_csv().encode())
    box = slot(page, "Metabolites")
    expect(fact(page, "Metabolites", "Shared")).to_have_text("30 samples")
    box.get_by_text("Where everything lies").click()
    where = fact(page, "Metabolites", "Samples in")
    expect(where).to_contain_text("Columns 3\N{EN DASH}32, named by row 1")
    expect(fact(page, "Metabolites", "Set aside")).to_contain_text("2 (<i>Class), as annotations")
    box.get_by_text("Other ways to read it").click()
    press(box, "Read the block 'Height'.")
    expect(where).to_contain_text("Columns 33\N{EN DASH}62")
    assert_fits_a_phone(page)
    press(box, "Undo: Read the block 'Height'.")
    expect(where).to_contain_text("Columns 3\N{EN DASH}32")
    expect(page.get_by_text("Every option has its default.")).to_be_visible()


def test_every_table_has_a_decimal_mark_and_a_link_column(page, site):
    page.goto(site.api.url)
    tables = linked_tables()
    page.get_by_text("Add a further table").click()
    page.get_by_label("Name of the table").fill("lipids")
    press(page, "Add the table")
    choose_tables(page, **tables, lipids=tables["metabolites"].add_prefix("L") ** 2)
    expect(fact(page, "Lipids", "Ids linked by")).to_contain_text("“tube”")
    for title, column in (("Microbes", "sample"), ("Metabolites", "tube"), ("Lipids", "tube")):
        box = slot(page, title)
        box.get_by_text("Change how it is read").click()
        box.get_by_label("Decimal mark", exact=True).select_option("point")
        box.get_by_label("Metadata column of its sample ids", exact=True).select_option(column)
    given = run(page, site)["given_options"]
    assert (given["microbe_decimal_mark"], given["microbe_link_column"]) == ("point", "sample")
    assert given["tables"] == {"lipids": {"decimal_mark": "point", "link_column": "tube"}}
