// Goes from the example to a saved figure in Firefox, and prints what it saw for test_elsewhere.py.

import { readdirSync } from "node:fs";
import { setTimeout as pause } from "node:timers/promises";

import puppeteer from "puppeteer-core";

const [executablePath, url, downloads] = process.argv.slice(2);
const browser = await puppeteer.launch({
  browser: "firefox",
  executablePath,
  extraPrefsFirefox: { "browser.download.dir": downloads, "browser.download.folderList": 2, "pdfjs.disabled": true },
});
try {
  const page = await browser.newPage();
  const seen = { browser: await browser.version(), complaints: [] };
  const settled = () => page.waitForSelector("[aria-busy=true]", { hidden: true });
  page.setDefaultTimeout(120_000);
  page.on("pageerror", (error) => seen.complaints.push(String(error)));
  page.on("console", (message) => message.type() === "error" && seen.complaints.push(message.text()));
  await page.setViewport({ width: 1200, height: 800 });

  await page.goto(url);
  await page.locator("button::-p-text(Try the example)").click();
  await page.locator("[data-key=batch] input").click();
  await settled();
  await page.locator("button::-p-text(Run the analysis)").click();
  await (await page.waitForSelector("input[type=range]")).press("End");
  await page.reload();
  seen.job = /jobs\/(\w+)/.exec(await page.evaluate(() => location.hash))[1];
  const count = await page.waitForSelector("[aria-label=Edges] .spread [role=status]");
  seen.count = await count.evaluate((element) => element.textContent);
  seen.heatmapColours = await (
    await page.waitForSelector(".heatmap canvas")
  ).evaluate(
    (canvas) =>
      new Set(new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer))
        .size,
  );

  await page.locator(".picker input").fill("butyrate");
  await page.keyboard.press("Enter");
  await page.locator("[aria-label=Partners] tbody a").click();
  await (await page.waitForSelector("[name=colour_by]")).select("group");
  await page.waitForSelector(".key strong");
  const colours = await page.$$eval(".points > *", (points) => points.map((point) => point.getAttribute("fill")));
  Object.assign(seen, { nPoints: colours.length, nColours: new Set(colours).size });
  await page.locator("[aria-label=Samples] a::-p-text(Save PDF)").click();
  const isSaved = (names) =>
    names.some((name) => name.endsWith(".pdf")) && !names.some((name) => name.endsWith(".part"));
  for (let tries = 0; tries < 600 && !isSaved(readdirSync(downloads)); tries++) await pause(100);
  console.log(JSON.stringify(seen));
} finally {
  await browser.close();
}
