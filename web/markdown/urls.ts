function parse(address: string): URL | undefined {
  try {
    return new URL(address, location.href);
  } catch {
    return undefined;
  }
}

/** The attributes for a link, or undefined if its scheme could run code. Other sites open in a new tab. */
export function safeLinkProps(address: string): { href: string; target?: string; rel?: string } | undefined {
  const url = parse(address);
  if (!url || !/^(https?|mailto|tel):$/.test(url.protocol)) return undefined;
  return { href: url.href, ...(url.origin !== location.origin && { target: "_blank", rel: "noopener noreferrer" }) };
}

/** Loading an image sends its URL to that server, and a model can be tricked into putting chat data in the URL. */
export function isAllowedImage(address: string, origins: string[] = []): boolean {
  if (/^data:image\/(png|jpeg|gif|webp);/.test(address)) return true;
  const url = parse(address);
  const allowed = [
    location.origin,
    ...origins.map((origin) => parse(origin.includes("//") ? origin : `https://${origin}`)?.origin),
  ];
  return url !== undefined && /^https?:$/.test(url.protocol) && allowed.includes(url.origin);
}
