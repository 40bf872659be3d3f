// A file does not name its code page. Each is tried, and its text is given a cost in bits: the less like real writing,
// the higher. One that is clearly cheaper than every other reading is taken.
//
// Libraries guess where this refuses. Of the 56 readable texts in its test, most of them a word long, this reads 33 and
// garbles none, in 3 kB gzipped. chardet 2.2 reads 24 and garbles 32; jschardet 4.1 reads 33 and garbles 8, in 715 kB.

type Decoder = { encoding: string; decode(bytes: Uint8Array): string };
type Costs = (bytes: Uint8Array, decoder: Decoder) => number;

interface Reading {
  name: string;
  /** Missing for a code page that is not read. */
  label?: string;
  text: string;
  bits: number;
}

const asciiBits = 5;
const sureMarginBits = 9;
const sampleBytes = 4096;

const isLatin = (char = "") => /[a-z]/i.test(char);
const isLetter = (char = "") => /\p{L}/u.test(char);
const isCaseBreak = (before = "", char = "") => /\p{Ll}/u.test(before) && /\p{Lu}/u.test(char);
const usualSigns = "€£°§©®™«»“”„‘’–—…•·×±µ²½¼¿¡№\u00a0";

function costOfChars(text: string, costOf: (char: string, before?: string, after?: string) => number): number {
  let bits = 0;
  for (let at = 0; at < text.length; at++) {
    const [before, char = "", after] = [text[at - 1], text[at], text[at + 1]];
    if (char < "\x80") bits += asciiBits;
    else if (!/[\p{L}\p{M}]/u.test(char) || char === "µ") {
      const isInWord = isLetter(before) && isLetter(after) && !"’–—\u00a0".includes(char);
      bits += (usualSigns.includes(char) ? 8 : 18) + (isInWord ? 10 : 0);
    } else bits += costOf(char.toLowerCase(), before, after) + (isCaseBreak(before, char) ? 8 : 0);
  }
  return bits;
}

/** A text keeps to one language's accents. `odd` matches what those languages do not write. */
function latin(alphabets: string, odd?: RegExp): Costs {
  return (bytes, decoder) => {
    const text = decoder.decode(bytes);
    const costIn = (letters: string) =>
      costOfChars(text, (char, before = "") => (letters.includes(char) ? 7 : 16) + (before > "\x7f" ? 2 : 0));
    return Math.min(...alphabets.split(" ").map(costIn)) + 12 * ((odd && text.match(odd)?.length) || 0);
  };
}

/** `odd` matches a letter's final form inside a word. */
function script(frequent: string, others: RegExp, odd?: RegExp): Costs {
  return (bytes, decoder) => {
    const text = decoder.decode(bytes);
    const letterBits = costOfChars(text, (char, before, after) => {
      const bits = frequent.includes(char) ? 4 : others.test(char) ? 6.5 : 14;
      return bits + (isLatin(before) || isLatin(after) ? 9 : 0) + (isLetter(before) || isLetter(after) ? 0 : 4);
    });
    const capitals = text.match(/[^\0-\x7f\P{Lu}]/gu)?.length ?? 0;
    return letterBits + 2 * capitals + 12 * ((odd && text.match(odd)?.length) || 0);
  };
}

/** `ranges` has the cost of the characters whose first byte is from one value to another. */
function doubleByte(frequent: string, ranges: [from: number, to: number, bits: number][], isShiftJis = false): Costs {
  return (bytes, decoder) => {
    let bits = 0;
    for (let at = 0; at < bytes.length; at++) {
      const lead = bytes[at] ?? 0;
      if (lead < 0x80 || (isShiftJis && lead >= 0xa1 && lead <= 0xdf)) {
        bits += lead < 0x80 ? asciiBits : 9;
        continue;
      }
      const char = decoder.decode(bytes.subarray(at, ++at + 1));
      const isExtension = !isShiftJis && decoder.encoding !== "big5" && (bytes[at] ?? 0) < 0xa1;
      const usual = isExtension ? 24 : (ranges.find(([from, to]) => lead >= from && lead <= to)?.[2] ?? 22);
      const isAmongLatin = [at - 2, at + 1].every((next) => isLatin(String.fromCharCode(bytes[next] ?? 0)));
      const followsLatin = (bytes[at] ?? 0) < 0x80 && isLatin(String.fromCharCode(bytes[at - 2] ?? 0));
      bits += /[\ufffd\p{Co}]/u.test(char) ? 40 : frequent.includes(char) ? 7.5 : usual;
      bits += isAmongLatin || followsLatin ? 10 : 0;
    }
    return bits;
  };
}

const westernAlphabets = "àâçèéêëîïôùûœü äöüßé áéíñóúüºª áàâãçéêíóôõúºª àèéìòù æøåé åäöé áðéíóúýþæö àçèéíïòóú";

// Excel also saves in these two. They are known so that they are refused, and not taken for another code page.
const unreadCodePages: [name: string, lettersFrom128: string][] = [
  ["Mac Roman", `ÄÅÇÉÑÖÜáàâäãåçéèêëíìîïñóòôöõúùûü${"□".repeat(7)}ß`],
  ["MS-DOS", `ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑ${"□".repeat(59)}ß`],
];
const rarityBits = 4;

function unreadReading(sample: Uint8Array, [name, letters]: (typeof unreadCodePages)[number]): Reading {
  const text = Array.from(sample, (byte) =>
    byte < 128 ? String.fromCharCode(byte) : (letters[byte - 128] ?? "□"),
  ).join("");
  return { name, text, bits: latin(westernAlphabets)(sample, { encoding: name, decode: () => text }) + rarityBits };
}

const codePages: [name: string, label: string, costs: Costs][] = [
  [
    "Windows-1252",
    "windows-1252",
    latin(
      westernAlphabets,
      /è[aeiou]|(?<!\p{L})è\p{L}|[ìù]\p{L}|õ(?!e)|ã(?=\p{L})[^oes]|ñ(?![aeiouáéíóú])|iæ(?!\p{L})|[ºª]\p{L}|\p{L}{3}º/giu,
    ),
  ],
  ["Windows-1250", "windows-1250", latin("ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíľĺňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž")],
  ["Windows-1254", "windows-1254", latin("çğıi̇öşü")],
  ["Windows-1257", "windows-1257", latin("ąčęėįšųūž āčēģīķļņšūž")],
  ["Windows-1251", "windows-1251", script("оеаинтсрвлкм", /[а-яёіїєґ]/)],
  ["KOI8-R", "koi8-r", script("оеаинтсрвлкм", /[а-яё]/)],
  ["Windows-1253", "windows-1253", script("αοειτνηρσπκς", /[ά-ώ]/, /ς\p{L}/gu)],
  ["Windows-1255", "windows-1255", script("יוהלאתרמבש", /[א-ת]/, /[ךםןףץ]\p{L}/gu)],
  ["Windows-1256", "windows-1256", script("الميونرتبةه", /[ء-ي]/)],
  ["Windows-874", "windows-874", script("านรอกเง่มย้", /[ก-๎]/)],
  [
    "Shift-JIS",
    "shift_jis",
    doubleByte(
      "日本人年月円大中",
      [
        [0x81, 0x83, 7.5],
        [0x88, 0x98, 12.5],
        [0x99, 0xea, 18],
      ],
      true,
    ),
  ],
  [
    "EUC-JP",
    "euc-jp",
    doubleByte("日本人年月円大中", [
      [0xa1, 0xa1, 8],
      [0xa4, 0xa5, 7.5],
      [0xb0, 0xcf, 12.5],
    ]),
  ],
  [
    "GBK",
    "gbk",
    doubleByte(
      "的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子那得于着下自之年过发后作里用道行所家成方多经法学如都同现当动面定分还进好小部主理本前开日月名数量价品单电水金号期产市公司，。",
      [
        [0xa1, 0xa3, 9],
        [0xb0, 0xd7, 12.5],
        [0xd8, 0xf7, 17],
      ],
    ),
  ],
  [
    "Big5",
    "big5",
    doubleByte(
      "的一是不了在人有我他這個們中來上大為和國地到以說時要就出會可也你對生能而子那得於著下自之年過發後作裡用道行所家成方多經法學如都同現當動面定分還進好小部主理本前開日月名數量價品單電水金號期產市公司，。",
      [
        [0xa1, 0xa3, 10],
        [0xa4, 0xc6, 13],
        [0xc9, 0xf9, 18],
      ],
    ),
  ],
  [
    "EUC-KR",
    "euc-kr",
    doubleByte(
      "이다는의에을를하가고한지로기서사은도리자대어시인수일나정아적해그부상있전들니요제주장스국라보구과우만것습입름품명량격문금일월년번호김",
      [
        [0xa1, 0xa3, 11],
        [0xb0, 0xc8, 11.5],
        [0xca, 0xfd, 19],
      ],
    ),
  ],
];

/** The lines that have more than ASCII, as only those tell anything. */
function sampleOf(bytes: Uint8Array): Uint8Array {
  const sample: number[] = [];
  for (let at = 0; at < bytes.length && sample.length < sampleBytes; at++) {
    if ((bytes[at] ?? 0) < 0x80) continue;
    const start = Math.max(at - 20, bytes.lastIndexOf(0x0a, at) + 1);
    const lineEnd = bytes.indexOf(0x0a, at);
    at = Math.min(lineEnd < 0 ? bytes.length : lineEnd, at + sampleBytes);
    sample.push(...bytes.subarray(start, at), 0x0a);
  }
  return Uint8Array.from(sample);
}

/** The code page of a text that is not Unicode. If that is not sure, the names of those that it may be. */
export function detectCodePage(bytes: Uint8Array): { label: string } | { candidates: string[] } {
  const sample = sampleOf(bytes);
  const readings = codePages
    .map(([name, label, costs]): Reading => {
      const decoder = new TextDecoder(label);
      return { name, label, text: decoder.decode(sample), bits: costs(sample, decoder) };
    })
    .concat(unreadCodePages.map((page) => unreadReading(sample, page)))
    .sort((a, b) => a.bits - b.bits);
  const [best] = readings as [Reading];
  const rivals = readings.filter(({ text, bits }) => text !== best.text && bits < best.bits + sureMarginBits);
  // Western text is by far the most common, so it wins a draw, unless it would have whole words of accents.
  const western = readings.find(({ label, bits }) => label === "windows-1252" && bits <= best.bits + 3);
  if (western && !/[^\0-\x7f]{4}/.test(western.text.replace(/([^\0-\x7f])\1+/g, "$1")))
    return { label: "windows-1252" };
  return best.label && rivals.length === 0
    ? { label: best.label }
    : { candidates: [best, ...rivals].slice(0, 3).map(({ name }) => name) };
}
