// Names cut to fit, by the rules that the files' figures follow.

const FEWEST_LETTERS = 5;

/** Cut in the middle, since related names tend to differ at one end. @param {string} text @param {number} length */
export function short(text, length) {
  const letters = [...text];
  if (letters.length <= length) return text;
  const lastWord = [...(text.trim().split(/\s/).at(-1) ?? "")].length;
  const tail = Math.max(Math.floor(length / 3), lastWord <= length - 4 ? lastWord : 0);
  return `${letters.slice(0, length - tail - 1).join("")}…${letters.slice(letters.length - tail).join("")}`;
}

/**
 * A short label for each text. Those that would read alike keep the part where they differ.
 * @param {string[]} texts @param {number} length @returns {string[]}
 */
export function distinct(texts, length) {
  const labels = texts.map((text) => short(text, length));
  const alikeWith = (/** @type {number} */ k) => new Set(texts.filter((_, at) => labels[at] === labels[k]));
  const head = Math.floor(length / 4);
  texts.forEach((text, k) => {
    const alike = [...alikeWith(k)];
    if (alike.length < 2) return;
    let shared = 0;
    while (alike.every((own) => own[shared] === text[shared])) shared++;
    // From the start of that word, if that leaves room for the difference.
    const start = Math.max(text.slice(0, shared).lastIndexOf(" ") + 1, shared - head);
    if (start <= head || length - head <= FEWEST_LETTERS) return;
    const rests = distinct(
      alike.map((own) => own.slice(start)),
      length - head - 1,
    );
    texts.forEach(
      (own, at) => alike.includes(own) && (labels[at] = `${own.slice(0, head)}…${rests[alike.indexOf(own)]}`),
    );
  });
  return texts.map((text, k) => (alikeWith(k).size > 1 ? text : labels[k]));
}
