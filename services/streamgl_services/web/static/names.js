// Short forms of long names. No two names of a list get the same one.

const WORD = /\p{Lu}+(?!\p{Ll})|\p{Lu}?\p{Ll}+|\d+|./gsu; // or one other character

function cutMiddle(letters, length) {
  if (letters.length <= length) return letters.join("");
  const head = Math.floor(length * 0.4);
  return `${letters.slice(0, head).join("")}…${letters.slice(head + 1 - length).join("")}`;
}

function groupBy(items, keyFor) {
  const groups = new Map();
  for (const item of items) {
    const key = keyFor(item);
    if (groups.has(key)) groups.get(key).push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** Names that would be cut alike keep the words in which they differ, and what else fits. */
function differingParts(names, length) {
  const lists = names.map((name) => name.match(WORD));
  const shared = new Set(lists[0]?.filter((word) => lists.every((words) => words.includes(word))));
  return lists.map((words) => {
    const text = (kept) =>
      words.map((word, at) => (kept.has(at) ? word : !at || kept.has(at - 1) ? "…" : "")).join("");
    const differing = [...words.keys()].filter((at) => !shared.has(words[at]));
    // A number means little without the word before it, and the last word names the quantity.
    const context = [...differing.map((at) => [at - 2, at - 1]), [words.length - 1]];
    let kept = new Set(differing);
    for (const more of context) {
      const wider = new Set([...kept, ...more]);
      if (text(wider).length <= length) kept = wider;
    }
    return cutMiddle([...text(kept)], length);
  });
}

/** A map from each name to about `length` letters; to the whole name if nothing else will do. */
function shortNames(names, length) {
  const short = new Map(names.map((name) => [name, cutMiddle([...name], length)]));
  const clashes = () =>
    [...groupBy(names, (name) => short.get(name)).values()].filter((alike) => alike.length > 1);
  const tellApart = (alike) =>
    differingParts(alike, length).forEach((form, at) => short.set(alike[at], form));
  tellApart(clashes().flat()); // all at once first, so that their short forms read alike
  clashes().forEach(tellApart);
  for (const name of clashes().flat()) short.set(name, name);
  return short;
}
