export { decodeHTMLStrict as decodeEntity } from "entities/decode";
