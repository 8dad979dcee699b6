"""The console in a real browser."""

import re
from datetime import date

from playwright.async_api import expect

import rtcalc
from tests.web.desk import MARKUP, ODD_TICKER, ODD_TITLE, TOKEN


def row(page, table, text):
    return page.get_by_role("table", name=table).locator("tbody tr", has_text=text)


async def test_levels_change_on_the_page_and_it_catches_up_after_a_restart(desk, serve, page):
    http = await serve()
    await page.goto(str(http.base_url))
    demo = row(page, "Indices", "DEMO")
    await expect(demo).to_contain_text("1,000.00")
    await desk.trade(10, {"AAA": 103})
    await expect(demo).to_contain_text(re.compile(r"1,020\.00\+20\.00▲ \+2\.00%.*Live"))
    await desk.trade(20, {"AAA": 97})
    await expect(demo).to_contain_text("980.00−20.00▼ −2.00%")
    await expect(demo.locator(".trace")).to_have_attribute("d", re.compile("L"))

    for key in ("/", *"two", "Enter"):
        await page.keyboard.press(key)
    intraday = page.get_by_role("region", name="Intraday")
    await expect(intraday).to_contain_text("DEMO 980.00")

    await http.stop()
    await expect(page.locator("#banner")).to_contain_text("Connection lost")
    await desk.trade(30, {"AAA": 106})
    await desk.trade(40, {"AAA": 109})
    await serve(port=http.base_url.port)
    await expect(page.locator(".quote")).to_contain_text("1,060.00")
    await expect(page.locator("#banner")).to_be_hidden()
    await expect(intraday).to_contain_text("DEMO 1,060.00")
    await intraday.locator(".frame").press("ArrowLeft")
    await expect(intraday).to_contain_text("14:00:00 UTCDEMO 1,040.00")

    await desk.running.stop()
    await expect(page.locator("#banner")).to_contain_text("No worker leads this book")


async def test_an_action_is_previewed_and_pushed_through_the_form(desk, serve, page):
    await desk.trade(10, {"AAA": 100})
    await page.goto(f"{(await serve()).base_url}/#/operations")
    form, push = page.get_by_role("region", name="Corporate action"), page.get_by_role("button", name="Push")
    preview = page.get_by_role("button", name="Preview")
    for label, text in {"Symbol": "AAA", "Ex-date": "2024-06-05", "Ratio": "-4", "Token": "wrong"}.items():
        await form.get_by_label(label, exact=True).fill(text)
    await preview.click()
    await expect(form).to_contain_text("above zero")
    await expect(push).to_be_disabled()

    for ratio, effect in (("2", "100.00 → 50.00"), ("4", "100.00 → 25.00")):
        await form.get_by_label("Ratio").fill(ratio)
        await expect(push).to_be_disabled()
        await preview.click()
        await expect(row(page, "Effect on each index", "DEMOT")).to_contain_text(effect)
    await push.click()
    await expect(form).to_contain_text("The token is missing or wrong")
    await form.get_by_label("Token").fill(TOKEN)
    await push.click()
    await expect(form).to_contain_text("Scheduled: split-AAA-2024-06-05")

    await page.evaluate("location.hash = '#/index/demo/gross'")
    await expect(row(page, "Upcoming actions", "AAA")).to_contain_text("Splitratio 4")
    await desk.trade(10, {"AAA": 25.75}, day=5)
    await page.reload()
    await expect(page.locator(".quote")).to_contain_text("1,020.00")
    await expect(row(page, "Divisor history", "2024-06-05")).to_contain_text("Split AAA")
    await expect(page.locator(".mark.action")).to_have_text("Split AAA")
    async with page.expect_download() as downloading:
        await page.get_by_role("button", name="adjustments.csv").click()
    assert ",split,AAA," in (await (await downloading.value).path()).read_text()


async def test_a_guarded_console_shows_markup_as_text_on_a_narrow_screen(desk, serve, page, plain):
    await desk.client.push(rtcalc.Split(MARKUP, date(2024, 6, 7), ratio=2, id=MARKUP))
    plain.xadd(desk.place.keys.ticks, {"symbol": MARKUP, "price": MARKUP})
    await desk.trade(10, {"AAA": 100, MARKUP: 50})
    await desk.trade(20, {MARKUP: 500})
    address = (await serve(host="0.0.0.0")).base_url
    await page.set_viewport_size({"width": 360, "height": 700})
    await page.goto(str(address))
    await page.get_by_role("textbox", name="Token").fill("wrong")
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("dialog")).to_contain_text("That token was refused")
    await page.get_by_role("textbox", name="Token").fill(TOKEN)
    await page.keyboard.press("Enter")

    for fragment, tables in {
        "#/": {"Indices": ODD_TICKER + ODD_TITLE},
        "#/index/odd": {"Constituents": "AAA"},
        "#/index/demo": dict.fromkeys(["Constituents", "Upcoming actions"], MARKUP),
        "#/operations": dict.fromkeys(["Held ticks", "Rejects", "Receipts"], MARKUP),
    }.items():
        await page.goto(f"{address}/{fragment}")
        for table, text in tables.items():
            await expect(row(page, table, text).first).to_be_visible()
        assert await page.locator("main :is(b, i, img)").count() == 0
        assert await page.evaluate("document.documentElement.scrollWidth") == 360

    await page.evaluate("sessionStorage.clear()")
    await page.goto("about:blank")
    await page.goto(f"{address}/#token={TOKEN}")
    await expect(row(page, "Indices", "DEMO")).to_be_visible()
    assert TOKEN not in page.url
