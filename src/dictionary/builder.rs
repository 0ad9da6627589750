//! Collects records, and writes their dictionary.
//!
//! Inserting puts each key's canonical bytes into [`Bins`] and its value into a [`Collector`].
//! Writing deduplicates both, and then writes the options, the value table and the [`Body`].

use std::io::{self, Write};

use super::body::Body;
use super::context::WriteContext;
use super::domains::Depths;
use super::survey::KeySurvey;
use super::tree::{self, Forest, Tree};
use super::values::Collector;
use super::{Dictionary, Engine, Kind, Options, Value, lossy};
use crate::bits::GrowingMap;
use crate::container::FileWriter;
use crate::engine::records::{Bins, Order, Records, Size};
use crate::engine::{Resources, Workspace};
use crate::error::{BuildError, KeyError, OptionError};
use crate::key::{HashFamily, Interval, Key, KeyCodec, KeyType};
use crate::spill::Pool;

/// Builds one dictionary. Its bytes depend neither on repeats nor on which key came first, unless
/// [`Options::duplicates`] chooses a key's first or last value.
///
/// ```
/// use setstone::{Builder, Dictionary, KeyType, Kind, Options, Value};
///
/// let mut options = Options::default();
/// (options.kind, options.key_type) = (Kind::Map, KeyType::U64);
/// let mut builder = Builder::new(options)?;
/// builder.insert_entry(7_u64, "bolt")?;
/// builder.insert_entry(12_u64, "nut")?;
/// let mut file = tempfile::NamedTempFile::new()?;
/// builder.write_to(&mut file)?;
///
/// let parts = Dictionary::open(file.path())?;
/// parts.verify_checksum()?;
/// assert_eq!(parts.get(12_u64)?, Some(Value::Text("nut")));
/// assert_eq!(parts.get(8_u64)?, None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Builder {
    options: Options,
    codec: KeyCodec,
    family: HashFamily,
    bins: Bins,
    values: Option<Collector>,
    /// The rows of a tree so far. The bins cannot count them, as a row adds one or two records.
    tree_rows: u64,
    workspace: Workspace,
    scratch: Vec<u8>,
    /// Whether the file goes to the disk of the temporary files, whose room can then be checked.
    pub(crate) writes_beside_spills: bool,
}

/// What a build wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Distinct keys.
    pub keys: u64,
    /// Records that repeated an earlier key.
    pub duplicates: u64,
    /// The length of the file.
    pub bytes: u64,
    /// The length of all distinct keys, as an exact kind stores them.
    pub key_bytes: u64,
    /// For kinds with values: how many different ones the keys have.
    pub distinct_values: Option<u64>,
    /// The length of those values.
    pub value_bytes: u64,
}

impl Builder {
    /// Starts a build with the default [`Resources`].
    pub fn new(options: Options) -> Result<Self, OptionError> {
        Self::with_resources(options, Resources::default())
    }

    /// Starts a build.
    pub fn with_resources(options: Options, resources: Resources) -> Result<Self, OptionError> {
        let options = options.resolved()?;
        let family = HashFamily::new(options.salt);
        let order = match options.key_type.sign_mask() {
            _ if options.kind == Kind::Ranges => Order::Intervals(options.key_type),
            Some(mask) if options.ordered => Order::Integers(mask),
            None if options.ordered => Order::Bytes,
            // A lossy filter first sorts its keys by the hash that chooses which ones to leave out.
            _ if loss(&options).is_some() => Order::Hash(family.rank()),
            _ => Order::Hash(family.position(0)),
        };
        Ok(Self {
            codec: options.codec(),
            family,
            bins: Bins::in_order(order),
            values: options
                .value_type
                .map(|value_type| Collector::new(value_type, family.position(0))),
            tree_rows: 0,
            options,
            workspace: Workspace::new(resources),
            scratch: Vec::new(),
            writes_beside_spills: false,
        })
    }

    /// Adds a key. After [`BuildError::InvalidKey`] the builder is unchanged and can go on.
    ///
    /// A key of `ranges` is a CIDR block, `first-last` or one point. In a `tree` this adds a root.
    #[inline(always)]
    pub fn insert<'k>(&mut self, key: impl Into<Key<'k>>) -> Result<(), BuildError> {
        // An integer without a value needs no conversion or check, so it goes straight to its bin.
        match (key.into(), self.codec.key_type, &self.values) {
            (Key::U64(number), KeyType::U64, None)
                if !matches!(self.options.kind, Kind::Ranges | Kind::Tree) =>
            {
                Ok(self
                    .bins
                    .push(&self.workspace.pool, &number.to_le_bytes(), None)?)
            }
            (key, ..) => self.add(key, None),
        }
    }

    /// Adds a key and its value, to a kind with values. After [`BuildError::InvalidKey`] or
    /// [`BuildError::InvalidValue`] the builder is unchanged and can go on.
    ///
    /// In a `tree` the value is the key's parent. The empty text and `Value::Json("null")` make a
    /// root.
    #[inline]
    pub fn insert_entry<'k, 'v>(
        &mut self,
        key: impl Into<Key<'k>>,
        value: impl Into<Value<'v>>,
    ) -> Result<(), BuildError> {
        self.add(key.into(), Some(value.into()))
    }

    /// Adds an interval to `ranges`, both ends included. An IPv4 address may be given as its
    /// integer. After [`BuildError::InvalidKey`] or [`BuildError::InvalidValue`] the builder is
    /// unchanged and can go on.
    pub fn insert_range(
        &mut self,
        first: Key<'_>,
        last: Key<'_>,
        value: Option<Value<'_>>,
    ) -> Result<(), BuildError> {
        if self.options.kind != Kind::Ranges {
            return Err(KeyError(format!(
                "kind={} takes no intervals; build kind=ranges",
                self.options.kind
            ))
            .into());
        }
        self.add_interval(Interval::between(self.codec.key_type, first, last)?, value)
    }

    fn add(&mut self, key: Key<'_>, value: Option<Value<'_>>) -> Result<(), BuildError> {
        let pool = &self.workspace.pool;
        // The codec is changed in a copy, so that a refused key does not fix the hex length.
        let mut codec = self.codec;
        codec.learn(key)?;
        match self.options.kind {
            Kind::Ranges => return self.add_interval(Interval::parse(codec.key_type, key)?, value),
            Kind::Tree => {
                tree::push_row(
                    self.tree_rows,
                    key,
                    value,
                    codec,
                    &mut self.scratch,
                    &mut self.bins,
                    pool,
                )?;
                self.tree_rows += 1;
            }
            kind => codec.encode_new(
                key,
                &mut self.scratch,
                #[inline(always)]
                |key| {
                    let value_id = collect_value(&mut self.values, value, kind, pool)?;
                    self.bins.push(pool, key, value_id).map_err(BuildError::Io)
                },
            )??,
        }
        self.codec.hex_digits = codec.hex_digits;
        Ok(())
    }

    fn add_interval(
        &mut self,
        interval: Interval,
        value: Option<Value<'_>>,
    ) -> Result<(), BuildError> {
        let pool = &self.workspace.pool;
        let value_id = collect_value(&mut self.values, value, Kind::Ranges, pool)?;
        Ok(self.bins.push(pool, &interval.to_bytes(), value_id)?)
    }

    /// Builds the dictionary and writes its file, front to back and in large blocks.
    pub fn write_to(self, mut out: impl Write) -> Result<Summary, BuildError> {
        self.write(&mut out)
    }

    /// Builds the dictionary in memory.
    pub fn build(self) -> Result<Dictionary, BuildError> {
        let mut memory = GrowingMap::default();
        self.write(&mut memory)?;
        Ok(Dictionary::load(memory.into_bytes()).map_err(io::Error::other)?)
    }

    fn write(self, out: &mut dyn Write) -> Result<Summary, BuildError> {
        if self.options.kind == Kind::Tree {
            return self.write_tree(out);
        }
        let Self {
            options,
            codec,
            family,
            mut bins,
            values,
            workspace,
            writes_beside_spills,
            ..
        } = self;
        let progress = workspace.progress();
        let given = bins.size().records;
        // Each record counts two steps: it is sorted, and then placed or found to be a repeat.
        progress.start(2 * given);
        let mut survey = KeySurvey::default();
        let mut depths = Depths::new(codec.wildcards);
        let watch = |records: &Records, steps: u64| {
            survey.add(records.keys());
            if let Some(depths) = &mut depths {
                records.keys().iter().for_each(|entry| depths.add(entry));
            }
            progress.advance(steps);
        };
        let mut values = values
            .map(|values| values.deduplicate(&workspace))
            .transpose()?;
        match &mut values {
            Some(values) => {
                let spell = |key: &[u8]| options.spell(codec, key);
                let duplicates = options.duplicates.unwrap_or_default();
                values.deduplicate_keys(&mut bins, spell, duplicates, &workspace, watch)?
            }
            None => bins.deduplicate(&workspace, |_: &[u8], first, _| Ok(first), watch)?,
        }
        let Size {
            records: keys,
            bytes: key_bytes,
        } = bins.size();
        let for_probes = options.for_probes(depths)?;
        if let Some(fn_rate) = loss(&options) {
            bins = lossy::omit(bins, fn_rate, family.position(0), &workspace)?;
        }
        Body::check_size(bins.size(), options.engine, &workspace)?;
        if writes_beside_spills {
            let least = least_file_bytes(&options, bins.size());
            workspace.folder.check_room(least, "its file")?;
        }

        let mut file = start_file(out, &options, codec, keys);
        if let Some(depths) = depths {
            depths.save(&mut file);
        }
        let values = values
            .map(|values| values.write(keys, options.ordered, &workspace, &mut file))
            .transpose()?;
        let context = WriteContext {
            engine: options.engine,
            family,
            survey: &survey,
            values: values.as_ref(),
            workspace: &workspace,
        };
        Body::write(bins, &for_probes, context, &mut file)?;
        let bytes = file.finish()?;
        progress.finish();
        let (distinct_values, value_bytes) =
            values.map_or((None, 0), |values| (Some(values.count), values.bytes));
        Ok(Summary {
            keys,
            duplicates: given - keys,
            bytes,
            key_bytes,
            distinct_values,
            value_bytes,
        })
    }

    /// Writes a tree. Its values are keys, so it joins rows in place of collecting values.
    fn write_tree(self, out: &mut dyn Write) -> Result<Summary, BuildError> {
        let Self {
            options,
            codec,
            family,
            bins,
            tree_rows,
            workspace,
            ..
        } = self;
        let forest = Forest::build(bins, tree_rows, codec, &options, &workspace)?;
        let Size {
            records: keys,
            bytes: key_bytes,
        } = forest.size;
        let mut file = start_file(out, &options, codec, keys);
        let survey = &KeySurvey::default();
        let context = WriteContext {
            engine: options.engine,
            family,
            survey,
            values: None,
            workspace: &workspace,
        };
        Tree::write(forest, codec, context, &mut file)?;
        let bytes = file.finish()?;
        workspace.progress().finish();
        Ok(Summary {
            keys,
            duplicates: tree_rows - keys,
            bytes,
            key_bytes,
            distinct_values: None,
            value_bytes: 0,
        })
    }
}

/// Collects a record's value and returns its id. Fails if the kind needs a value and there is none,
/// or the other way round.
#[inline(always)]
fn collect_value(
    values: &mut Option<Collector>,
    value: Option<Value<'_>>,
    kind: Kind,
    pool: &Pool,
) -> Result<Option<u64>, BuildError> {
    let wants = match (values, value) {
        (None, None) => return Ok(None),
        (Some(values), Some(value)) => return values.add(pool, value).map(Some),
        (Some(_), None) => "needs a value for each key",
        (None, Some(_)) if kind == Kind::Ranges => "takes values only with a value_type",
        (None, Some(_)) => "takes no values",
    };
    Err(BuildError::InvalidValue {
        reason: format!("kind={kind} {wants}"),
    })
}

/// Starts a file with the numbers that every kind has.
fn start_file<'a>(
    out: &'a mut dyn Write,
    options: &Options,
    codec: KeyCodec,
    keys: u64,
) -> FileWriter<'a> {
    let mut file = FileWriter::new(out, options.format_version());
    options.save(&mut file);
    file.number(codec.hex_digits as u64);
    file.number(keys);
    file
}

/// A size that the file will at least have. Only keys that are stored whole count.
fn least_file_bytes(options: &Options, keys: Size) -> u64 {
    let is_compressed = options.ordered && options.key_type.sign_mask().is_some();
    match options.kind {
        Kind::Set | Kind::Map if options.engine == Engine::Compact => {
            keys.bytes.saturating_sub(4 * keys.records)
        }
        Kind::Set | Kind::Map if !is_compressed && options.engine != Engine::Bitmap => keys.bytes,
        _ => 0,
    }
}

/// The share of its keys that a lossy filter leaves out, or `None` if all are kept.
fn loss(options: &Options) -> Option<f64> {
    options.fn_rate.filter(|&rate| rate > 0.0)
}
