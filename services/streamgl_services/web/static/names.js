// Short forms of long names. No two names of a list get the same one.

// A word or a number, with the punctuation before it.
const WORD = /[^\p{L}\d]*(?:\p{Lu}+(?!\p{Ll})|\p{Lu}?\p{Ll}+|\p{L}+|\d+|$)/gu;
const PUNCTUATION = /^[^\p{L}\d]+/u;
const LABEL = /^[^\p{L}\d]*(\d+|\p{L})$/u; // means little without the word before it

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

/** The kept words, with an ellipsis for each run of the others. */
function elided(words, kept) {
  const part = (word, at) => {
    const follows = !at || kept.has(at - 1);
    if (!kept.has(at)) return follows ? "…" : "";
    return follows ? word : word.replace(PUNCTUATION, "");
  };
  return words.map(part).join("");
}

/** Each name keeps the words that the fewest others have, and then what else fits. */
function rarestWords(names, length) {
  const lists = names.map((name) => name.match(WORD).filter(Boolean));
  // The 2 of Line2 is another word than the 2 of Pump2.
  const keys = lists.map((words) =>
    words.map((word, at) => (LABEL.test(word) ? `${words[at - 1]} ${word}` : word)),
  );
  const holders = groupBy(
    keys.flatMap((own) => [...new Set(own)]),
    (key) => key,
  );
  return lists.map((words, index) => {
    if (names[index].length <= length) return names[index];
    const count = (at) => holders.get(keys[index][at]).length;
    const rarest = [...words.keys()].sort((a, b) => count(a) - count(b) || b - a);
    const differing = rarest.filter((at) => count(at) < count(rarest.at(-1)));
    const labelled = differing.filter((at) => at && LABEL.test(words[at])).map((at) => at - 1);
    const kept = new Set([rarest[0]]);
    for (const at of [...differing, ...labelled, ...rarest]) {
      if (elided(words, new Set([...kept, at])).length <= length) kept.add(at);
    }
    return cutMiddle([...elided(words, kept)], length);
  });
}

/** A map from each name to about `length` letters; to the whole name if nothing else will do. */
function shortNames(names, length) {
  const short = new Map(names.map((name) => [name, name]));
  if (names.every((name) => name.length <= length)) return short;
  const shorten = (some) =>
    rarestWords(some, length).forEach((form, at) => short.set(some[at], form));
  const clashes = () =>
    [...groupBy(names, (name) => short.get(name)).values()].filter((alike) => alike.length > 1);
  shorten(names);
  clashes().forEach(shorten);
  for (const name of clashes().flat()) short.set(name, name);
  return short;
}
