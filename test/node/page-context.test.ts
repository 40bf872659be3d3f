import { expect, test } from "vitest";
import { cleanUrl } from "../../web/panel/page-context.ts";

test.each([
  ["/search?q=red+shoes&page=2#reviews", "/search?q=red+shoes&page=2#reviews"],
  ["/docs#how-to-return-a-damaged-item", "/docs#how-to-return-a-damaged-item"],
  ["/a?keyword=tea&author=ann&design=new&zip_code=10115", "/a?keyword=tea&author=ann&design=new&zip_code=10115"],
  ["/callback?code=abc&state=xyz&lang=de", "/callback?lang=de"],
  ["/a?X-Amz-Signature=1&apiKey=2&user=ann@example.com", "/a"],
  ["/a?t=3f2b8c1e-9d4a-4b7e-a1c2-5e6f7a8b9c0d", "/a"],
  ["/a?next=%2Fb%3Ftoken%3Dabc", "/a"],
  ["/a#access_token=abc&expires_in=60", "/a#expires_in=60"],
  ["/a#/orders/7?reset_token=abc&tab=items", "/a#/orders/7?tab=items"],
  ["/a#Zk3xP9qLm2Vt8RwYb5Nc7Hd1", "/a"],
  ["/a?Zk3xP9qLm2Vt8RwYb5Nc7Hd1", "/a"],
])("the address %s reaches the model as %s", (given, kept) => {
  expect(cleanUrl(`https://ann:secret@shop.test${given}`)).toBe(`https://shop.test${kept}`);
});
