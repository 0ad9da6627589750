// The controls for an upload's options.

import { element, field, fill } from "./dom.js";
import { takes } from "./kinds.js";

/** @typedef {import("./kinds.js").Kind} Kind */

/**
 * @typedef {object} Setting
 * @property {string} name The option.
 * @property {string} label
 * @property {string} usual What it means to leave it out.
 * @property {(string | [string, string])[]} [choices] Values, or values with labels. Without them it is free text.
 * @property {string[]} [formats] Where it applies, if not everywhere.
 * @property {string} [keyType] The only key type to which it applies.
 * @property {boolean} [isColumn]
 */

const TABLES = ["csv", "tsv"];
const TEXTS = ["lines", ...TABLES];
const JSONS = ["json", "ndjson"];
const LISTS = ["hosts", "adblock", "dnsmasq", "unbound", "rpz"];

/** @type {Setting[]} */
export const READING = [
  { name: "format", label: "Format", usual: "Detect", choices: [...TEXTS, ...JSONS, "parquet", ...LISTS, "pwned"] },
  {
    name: "key_type",
    label: "Key type",
    usual: "Default",
    choices: ["text", "u64", "i64", "hex", "uuid", "ip", "domain"],
  },
  {
    name: "subdomains",
    label: "Names below an entry",
    usual: "Default",
    choices: [
      ["true", "Are covered by every entry"],
      ["false", "Are covered only by wildcards"],
    ],
    keyType: "domain",
  },
  { name: "path", label: "Path to the lists", usual: "The whole document", formats: JSONS },
  { name: "key", label: "Key column", usual: "First", isColumn: true },
  { name: "end", label: "Upper end column", usual: "None", isColumn: true },
  { name: "value", label: "Value column", usual: "Next", isColumn: true },
  { name: "value_type", label: "Value type", usual: "Default", choices: ["text", "json", "u64"] },
  { name: "default_value", label: "Value of a record without one", usual: "A bad row", formats: JSONS },
  {
    name: "header",
    label: "First row",
    usual: "Header",
    choices: [
      ["false", "Data"],
      ["true", "Header, for certain"],
    ],
    formats: TABLES,
  },
  {
    name: "delimiter",
    label: "Delimiter",
    usual: "Detect",
    choices: [",", ";", "tab", "|", ":", [" ", "space"]],
    formats: TABLES,
  },
  { name: "quote", label: "Quotes", usual: "Enclose cells", choices: [["false", "Are plain text"]], formats: TABLES },
  {
    name: "escape",
    label: "A quote inside quotes",
    usual: "Is doubled",
    choices: [["backslash", "Follows a backslash"]],
    formats: TABLES,
  },
  { name: "repeated_headers", label: "Repeated headers", usual: "Detect", choices: ["skip", "keep"], formats: TABLES },
  { name: "comment", label: "Comment prefix", usual: "None", formats: TEXTS },
  {
    name: "inline_comments",
    label: "Comments after a key",
    usual: "Detect",
    choices: [
      ["true", "Remove"],
      ["false", "Keep"],
    ],
    formats: ["lines"],
  },
  { name: "trim", label: "Spaces around keys", usual: "Remove", choices: [["false", "Keep"]], formats: TEXTS },
  { name: "encoding", label: "Encoding", usual: "Detect", formats: [...TEXTS, ...JSONS, ...LISTS, "pwned"] },
  { name: "skip_invalid", label: "Bad rows", usual: "Refuse the file", choices: [["true", "Skip"]] },
  {
    name: "duplicates",
    label: "A key with two values",
    usual: "Refuse the file",
    choices: [
      ["first", "Keep the first"],
      ["last", "Keep the last"],
    ],
  },
];

/** @type {Setting[]} */
export const TUNING = [
  {
    name: "ordered",
    label: "Nearest keys and ranges",
    usual: "Default",
    choices: [
      ["true", "Yes: keep the order"],
      ["false", "No"],
    ],
  },
  {
    name: "fp_rate",
    label: "False positives",
    usual: "Default",
    choices: [
      ["0.01", "1 in 100"],
      ["0.00390625", "1 in 256"],
      ["0.0001", "1 in 10,000"],
      ["1e-6", "1 in a million"],
    ],
  },
];

/**
 * These override the guards that a set remembers, for one replacement.
 * @type {Setting[]}
 */
export const GUARDS = [
  { name: "min_keys", label: "Fewest keys", usual: "As remembered" },
  { name: "max_shrink", label: "Largest share to lose, such as 0.2", usual: "As remembered" },
];

/** @param {HTMLElement} select @param {string} usual @param {(string | [string, string])[]} choices */
function offer(select, usual, choices) {
  const pairs = [["", usual], ...choices.map((choice) => (typeof choice === "string" ? [choice, choice] : choice))];
  fill(select, ...pairs.map(([value, label]) => element("option", { value }, label)));
}

/**
 * A remedy can name a column before any preview has listed them, or say `none`.
 * @param {HTMLInputElement | HTMLSelectElement} input @param {string} value @param {boolean} [addsIfMissing]
 */
function choose(input, value, addsIfMissing) {
  input.value = value;
  if (input.value === value || !addsIfMissing) return;
  input.append(element("option", { value }, value));
  input.value = value;
}

/** @param {Setting[]} settings @param {() => void} changed */
export function settingsForm(settings, changed) {
  const controls = settings.map((setting) => {
    const { label, usual, choices, isColumn } = setting;
    const input =
      choices || isColumn ? element("select") : element("input", { placeholder: usual, spellcheck: "false" });
    if (choices || isColumn) offer(input, usual, choices || []);
    input.addEventListener("change", () => set(setting.name, input.value));
    return { ...setting, input, node: field(label, input) };
  });

  /** @param {string} name @param {string} value */
  function set(name, value) {
    for (const { input, isColumn } of controls.filter((control) => control.name === name)) {
      choose(input, value, isColumn);
    }
    changed();
  }

  return {
    node: element("div", { class: "settings" }, ...controls.map(({ node }) => node)),
    set,

    /**
     * Those that are set, and that `kind` takes.
     * @param {Kind} kind
     */
    options(kind) {
      const given = controls.filter(({ name, input }) => input.value && takes(kind, name));
      return Object.fromEntries(given.map(({ name, input }) => [name, input.value]));
    },

    /**
     * Hides what has no use. A control that is set always shows, since it is sent.
     * @param {Kind} kind
     * @param {import("./types.js").Preview} [preview] Absent after a refusal, when any setting may be the cure.
     */
    adapt(kind, preview) {
      for (const { name, usual, formats, keyType, isColumn, input, node } of controls) {
        const chosen = input.value;
        // Columns go by position, which stays right when the header or the delimiter changes.
        if (isColumn && preview && preview.columns.length > 0) {
          offer(
            input,
            usual,
            preview.columns.map((column, place) => [String(place + 1), column || `Column ${place + 1}`]),
          );
          choose(input, chosen, chosen === "none");
        }
        const fits = isColumn
          ? preview
            ? preview.columns.length > 0
            : input.children.length > 1
          : !preview ||
            ((!formats || formats.includes(preview.input.format)) && (!keyType || keyType === preview.key_type));
        node.hidden = !takes(kind, name) || !(chosen || fits);
      }
    },
  };
}
