import axe from "axe-core";
import { expect } from "vitest";

/** What axe-core finds wrong with a page that has the widget, or with the console. */
export async function violationsIn(page) {
  await page.evaluate(axe.source);
  // axe works out backgrounds only inside the body.
  const hasWidget = await page.evaluate(() => {
    const widget = document.querySelector("perdure-widget");
    if (widget) document.body.append(widget);
    return widget !== null;
  });
  const { violations, passes } = await page.evaluate(() => window.axe.run());
  // axe skips text whose background it cannot work out, so check that it did test some of the panel's text.
  const judged = passes
    .find(({ id }) => id === "color-contrast")
    .nodes.filter(({ target }) => !hasWidget || Array.isArray(target[0]));
  if (!hasWidget || (await page.panel.isVisible())) expect(judged.length).toBeGreaterThan(2);
  return violations.map(({ id, nodes }) => `${id}: ${nodes.map((node) => node.html).join(" ")}`);
}
