// The faults of a page as it is now laid out. legibility.py runs this.
(smallest) => {
  const faults = new Set();
  const quoted = (node) => `"${node.textContent.trim().slice(0, 40)}"`;
  const fontSize = (element, part) => parseFloat(getComputedStyle(element, part).fontSize);
  const pokesOut = (a, b) =>
    Math.max(b.left - a.left, a.right - b.right, b.top - a.top, a.bottom - b.bottom) > 1.5;

  const root = document.documentElement;
  if (root.scrollWidth > root.clientWidth) faults.add(`the page is ${root.scrollWidth} px wide`);
  for (const element of document.body.querySelectorAll("*")) {
    if (!element.checkVisibility() || !element.textContent.trim()) continue;
    const size = Math.min(fontSize(element), fontSize(element, "::before"));
    if (size < smallest) faults.add(`${quoted(element)} is ${size} px`);
    if (element.clientWidth && element.scrollWidth > element.clientWidth + 1)
      faults.add(`${quoted(element)} is wider than its place`);
  }

  // No number, date or interval in a table breaks, and pandas has not cut a label or the columns.
  const number = String.raw`[-−<]?\d[\d,.]*(?:e-\d+|-\d\d-\d\d)?%?`;
  const whole = new RegExp(String.raw`(?<![\w.])${number}(?: to ${number})?(?!\w)`, "g");
  for (const cell of document.querySelectorAll("th, td")) {
    if (/\S\.\.\.$/.test(cell.textContent) || cell.matches("thead th") && cell.textContent === "...")
      faults.add(`${quoted(cell)} is cut short`);
    const walk = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT);
    while (walk.nextNode())
      for (const found of walk.currentNode.data.matchAll(whole)) {
        const range = new Range();
        range.setStart(walk.currentNode, found.index);
        range.setEnd(walk.currentNode, found.index + found[0].length);
        const tops = [...range.getClientRects()].filter((box) => box.width).map((box) => box.top);
        if (new Set(tops).size > 1) faults.add(`"${found[0]}" is broken across lines`);
      }
  }

  // Nothing inside an image can be measured, so each drawing is set in the page at its size.
  for (const image of document.images) {
    const [kind, encoded] = image.currentSrc.split(",");
    if (!kind.includes("svg")) continue;
    const bytes = Uint8Array.from(atob(encoded), (character) => character.charCodeAt(0));
    const drawing = new DOMParser().parseFromString(new TextDecoder().decode(bytes), "image/svg+xml");
    const svg = drawing.documentElement;
    const { width, height } = image.getBoundingClientRect();
    svg.style.cssText = `position: fixed; width: ${width}px; height: ${height}px`;
    const host = document.body.appendChild(document.createElement("div"));
    host.attachShadow({ mode: "open" }).append(svg);

    const plot = `in "${image.alt.slice(0, 30)}"`;
    const texts = [...svg.querySelectorAll("text")].filter((text) => text.textContent.trim());
    let least = Infinity;
    for (const text of texts) {
      const { a, b } = text.getScreenCTM();
      for (const part of [text, ...text.children])
        least = Math.min(least, fontSize(part) * Math.hypot(a, b));
      if (pokesOut(text.getBoundingClientRect(), svg.getBoundingClientRect()))
        faults.add(`${quoted(text)} is cut ${plot}`);
      if (text.textContent.endsWith("…")) faults.add(`${quoted(text)} is cut short ${plot}`);
    }
    if (least < smallest) faults.add(`text is ${least.toFixed(1)} px ${plot}`);

    // The box of a slanted label says little of where its letters are.
    const square = texts.filter((text) => Math.abs(text.getCTM().a * text.getCTM().b) < 1e-3);
    const boxes = square.map((text) => text.getBoundingClientRect());
    boxes.forEach((one, i) =>
      boxes.slice(0, i).forEach((other, j) => {
        const across = Math.min(one.right, other.right) - Math.max(one.left, other.left);
        const down = Math.min(one.bottom, other.bottom) - Math.max(one.top, other.top);
        // Boxes are taller than their letters, and those of two lines may touch.
        const isUpright = Math.abs(square[i].getCTM().b) < 1e-3;
        if (across > (isUpright ? 0 : 4) && down > (isUpright ? 4 : 0))
          faults.add(`${quoted(square[i])} overprints ${quoted(square[j])} ${plot}`);
      }),
    );
    host.remove();
  }
  return [...faults];
}
