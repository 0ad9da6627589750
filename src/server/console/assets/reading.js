// Asks the server how it would read a file, and shows the answer.

import { ApiError, asForm, requestJson } from "./api.js";
import { button, chips, datum, element, problem, table } from "./dom.js";
import { compact, count, counted } from "./format.js";

/** @typedef {import("./types.js").Preview} Preview */
/** @typedef {{preview?: Preview, error?: ApiError}} Reading It has one of the two. */

const SHOWN_PARTS = 50;
const HEAD_BYTES = 2 << 20;
/** The most that the server previews, less room for the form around it. */
const WHOLE_BYTES = (16 << 20) - 4096;

/** The settings that the server's messages suggest, each with the label of a button that applies it. */
const REMEDIES = [
  ["format=csv", "Read as a table"],
  ["format=ndjson", "Read as JSON lines"],
  ["format=lines", "Take each line as a key"],
  ["format=hosts", "Read as a hosts file"],
  ["format=adblock", "Read as an adblock list"],
  ["format=dnsmasq", "Read as dnsmasq rules"],
  ["format=unbound", "Read as unbound rules"],
  ["format=rpz", "Read as a response policy zone"],
  ["format=pwned", "Read as Pwned Passwords"],
  ["key_type=domain", "The keys are domain names"],
  ["kind=ranges", "The keys are networks"],
  ["header=false", "The first row is data"],
  ["end=2", "It holds the upper ends"],
  ["end=none", "The keys are single points"],
  ["comment=#", "Skip lines that start with #"],
  ["inline_comments=true", "Remove comments after keys"],
  ["escape=backslash", "Quotes follow a backslash"],
  ["repeated_headers=skip", "Skip repeated headers"],
  ["repeated_headers=keep", "Keep rows that equal the header"],
  ["quote=false", "Quotes are plain text"],
  ["encoding=windows-1252", "Read as windows-1252"],
  ["skip_invalid=true", "Skip bad rows"],
  ["duplicates=first", "Keep the first value"],
  ["duplicates=last", "Keep the last value"],
];

/** @param {File} file @param {Record<string, string>} options @returns {Promise<Reading>} */
export async function read(file, options) {
  /** @param {number} bytes @returns {Promise<Reading>} */
  const send = (bytes) => {
    const query = new URLSearchParams(bytes < file.size ? { ...options, size: String(file.size) } : options);
    const reply = requestJson(`preview?${query}`, { method: "POST", body: asForm(file, bytes) });
    return reply.then(
      (preview) => ({ preview }),
      (error) => ({ error }),
    );
  };
  const bytes = file.size > 2 * HEAD_BYTES ? HEAD_BYTES : file.size;
  const reading = await send(bytes);
  return isUnseen(reading) && bytes < file.size && file.size <= WHOLE_BYTES ? send(file.size) : reading;
}

/**
 * Whether the file may be fine, but cannot be previewed.
 * @param {Reading} reading
 */
export function isUnseen({ error }) {
  return error instanceof ApiError && error.code === "needs_whole_file";
}

/** @param {string} message @param {(name: string, value: string) => void} apply */
export function remedies(message, apply) {
  const buttons = REMEDIES.filter(([setting]) => message.includes(setting)).map(([setting, label]) => {
    const [name, value] = setting.split("=");
    return button(label, () => apply(name, value), { class: "small" });
  });
  return buttons.length > 0 && element("div", { class: "row" }, ...buttons);
}

/** @param {Reading} reading @param {(name: string, value: string) => void} apply */
export function readingReport({ preview, error }, apply) {
  /** @param {string} message */
  const warning = (message) => element("div", { class: "note" }, element("p", {}, message), remedies(message, apply));
  if (!preview) {
    const message = error ? error.message : "";
    return [isUnseen({ error }) ? warning(message) : problem(message, remedies(message, apply))];
  }
  const { input, estimate, records, value_type } = preview;
  const facts = chips(
    ...(input.unpacked || []).filter((wrapper) => wrapper !== "multipart"),
    input.format,
    input.encoding,
    input.delimiter && `split at ${JSON.stringify(input.delimiter)}`,
    `${preview.key_type} keys`,
    value_type && `${value_type} values`,
    preview.complete
      ? counted(estimate.keys, "key")
      : `about ${compact(estimate.keys)} keys, judging by the first ${counted(input.rows, "row")}`,
    input.duplicates > 0 && counted(input.duplicates, "repeat"),
    input.trimmed > 0 && `${counted(input.trimmed, "row")} trimmed`,
    input.skipped > 0 && `${counted(input.skipped, "row")} skipped`,
    input.ignored_rules ? `${counted(input.ignored_rules, "rule")} ignored` : null,
    input.local_names ? `${counted(input.local_names, "local name")} left out` : null,
  );
  /** @param {string} role @param {string} [column] */
  const heading = (role, column) => (column ? `${role}, from column ${column}` : role);
  const valueRole = preview.kind === "tree" ? "Parent" : value_type && "Value";
  const headings = [
    heading("Key", input.key_column),
    ...(input.end_column === undefined ? [] : [heading("Upper end", input.end_column)]),
    ...(valueRole ? [heading(valueRole, input.value_column)] : []),
  ];
  const rows = records.map(({ key, end, value }) =>
    [key, end, value].flatMap((cell) => (cell === undefined ? [] : [datum(cell)])),
  );
  return [facts, ...input.warnings.map(warning), table("First records", headings, rows), partsTable(input)];
}

/**
 * Accounts for each file, if the input has several.
 * @param {import("./types.js").Input} input
 */
export function partsTable({ parts }) {
  if (!parts) return null;
  const rows = parts.slice(0, SHOWN_PARTS).map((part) => {
    const reading = part.left_out ? `left out: ${part.left_out}` : part.format || "";
    return [datum(part.name), reading, count(part.rows), count(part.skipped)];
  });
  const cut = parts.length > rows.length && `These are the first ${rows.length} of ${counted(parts.length, "part")}.`;
  const listed = table("Parts", ["Part", "Read as", "Rows", "Skipped"], rows);
  return element("div", {}, listed, cut && element("p", { class: "quiet" }, cut));
}
