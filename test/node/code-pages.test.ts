import { expect, test } from "vitest";
import { decodeText } from "../../src/protocol/decode-text.ts";
import { whyUnreadable } from "../../src/protocol/file-formats.ts";
import { paragraphs } from "../support/search-questions.ts";

/** Node has no encoders for these, so each is its decoder turned round. */
function encode(text, label) {
  const decoder = new TextDecoder(label);
  const bytesOf = new Map();
  for (let code = 0xffff; code > 0; code--) {
    const bytes = code > 255 ? [code >> 8, code & 255] : [code];
    bytesOf.set(decoder.decode(Uint8Array.from(bytes)), bytes);
  }
  return Uint8Array.from([...text].flatMap((char) => bytesOf.get(char)));
}

const prose = (language) => paragraphs[language].map(([text]) => text).join("\r\n");

test.each([
  ["shift_jis", "name,qty\nケトル,1"],
  ["shift_jis", "氏名,住所\n山田太郎,東京都千代田区"],
  ["euc-jp", "ご注文ありがとうございます。"],
  ["gbk", prose("zh")],
  ["gbk", "名称,数量,价格\n水壶,1,20"],
  ["big5", "包裹每週一發貨，三天內送達。商品檢驗後，退款將退回原銀行卡。"],
  ["euc-kr", "이름,수량\n주전자,1\n배송은 월요일에 시작합니다."],
  ["windows-1251", prose("ru")],
  ["windows-1251", "name,qty\nЧайник электрический,1"],
  ["koi8-r", prose("ru")],
  ["windows-1253", "Τα δέματα αποστέλλονται τη Δευτέρα."],
  ["windows-1250", "Zamówienie zostało wysłane, dziękujemy."],
  ["windows-1250", "Příliš žluťoučký kůň pije čaj."],
  ["windows-1250", "A küldemény hétfőn érkezik, köszönjük a türelmét. Előre fizetendő."],
  ["windows-1254", prose("tr")],
  ["windows-1252", prose("de")],
  ...[
    "café",
    "Crème brûlée à 5 €",
    "São João, ações",
    "Año 2º, niño",
    "Blåbærgrød",
    "it’s “fine” – £3",
    "Größe 5 m²",
    "RENÉE",
  ].map((text) => ["windows-1252", text]),
])("text in %s is read: %#", (label, text) => {
  expect(decodeText(encode(text, label))?.text).toBe(text);
});

test.each([
  ["gbk", "水壶 张伟 茶杯 北京 王芳 咖啡"],
  ["big5", "水壺 張偉 茶杯 臺北 咖啡"],
  ["euc-kr", "주전자 김철수 서울 커피 컵"],
  ["shift_jis", "山田 東京 珈琲 茶 みかん ｹﾄﾙ"],
  ["windows-1251", "чай Иван Москва да кофе"],
  ["windows-1250", "Łódź čaj Dvořák dzień Győr"],
])("a single word in %s is read right or refused by name, and never garbled", (label, words) => {
  for (const word of words.split(" ")) {
    const bytes = encode(`name,qty\n${word},1\n`, label);
    const text = decodeText(bytes)?.text;
    if (text === undefined) expect(whyUnreadable(bytes, true)).toMatch(/perhaps .+ or/);
    else expect(text).toContain(word);
  }
});

test.each([
  ["Mac Roman", "name,city\nJ\x9frgen,K\x9aln\n"],
  ["Mac Roman", "nom\nH\x8el\x8fne,Besan\x8don\n"],
  ["MS-DOS", "name,city\nJ\x81rgen,K\x94ln\n"],
  ["MS-DOS", "name\nM\x81ller,Stra\xe1e,B\x84r\n"],
])("a CSV that Excel saved as %s is refused by name: %#", (name, text) => {
  const bytes = Buffer.from(text, "latin1");
  expect([decodeText(bytes), whyUnreadable(bytes, true)]).toEqual([undefined, expect.stringContaining(name)]);
});
