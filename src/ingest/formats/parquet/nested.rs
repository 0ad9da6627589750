//! Puts lists, maps and structs together from their leaves, as JSON.
//!
//! The schema becomes a tree of [`Node`]s. The levels of a node's first leaf say whether the node
//! is null, empty or goes on. Where it is null or empty, each leaf below it has exactly one entry.

use std::ops::Range;

use parquet::basic::{ConvertedType, LogicalType, Repetition};
use parquet::schema::types::Type;

use super::file::ParquetFile;
use super::leaf::Leaf;
use super::scalar::{Missing, ScalarType, write_json_string};
use crate::allowance::Reservation;
use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::limits::Limits;

/// Each step of the schema opens at most two brackets, and a JSON value may be 128 deep.
const MAX_DEPTH: usize = 64;
/// The text of a longer row is reserved for.
const SHORT_ROW_BYTES: usize = 4 << 10;

pub struct Nested<'a> {
    root: Node,
    leaves: Vec<Leaf<'a>>,
    limits: Limits,
    text_memory: Reservation,
}

struct Node {
    /// Below this definition level the node is null, or for a list that is never null, empty.
    definition: i16,
    leaves: Range<usize>,
    shape: NodeKind,
}

enum NodeKind {
    Scalar(ScalarType),
    Struct(Vec<(String, Node)>),
    /// `levels` are those of an entry that has an item, and of one that continues the list.
    List {
        levels: Levels,
        item: Box<Node>,
    },
    Map {
        levels: Levels,
        key: Box<Node>,
        value: Box<Node>,
    },
}

#[derive(Clone, Copy, Default)]
struct Levels {
    definition: i16,
    repetition: i16,
}

impl Levels {
    fn inside(self, field: &Type) -> Self {
        let repetition = field.get_basic_info().repetition();
        Self {
            definition: self.definition + i16::from(repetition != Repetition::REQUIRED),
            repetition: self.repetition + i16::from(repetition == Repetition::REPEATED),
        }
    }
}

impl<'a> Nested<'a> {
    /// Plans how to read `field`, a column whose leaves start at `first_leaf`. The error describes
    /// content that cannot be read.
    pub fn new(
        table: ParquetFile<'a>,
        field: &Type,
        first_leaf: usize,
    ) -> Result<Self, &'static str> {
        let mut planner = NodePlanner {
            table,
            first_leaf,
            leaves: Vec::new(),
        };
        let root = planner.field(field, Levels::default(), 0)?;
        Ok(Self {
            root,
            leaves: planner.leaves,
            limits: table.cells.limits,
            text_memory: table.storage.allowance.reserve_nothing(),
        })
    }

    /// Writes `row`, which must be the next one, or says why it has no text.
    pub fn write_row(
        &mut self,
        row: u64,
        out: &mut String,
    ) -> Result<Option<Missing>, IngestError> {
        self.leaves.iter_mut().try_for_each(Leaf::start_row)?;
        let is_null = self.leaves[0].definition() < self.root.definition;
        let mut writer = Writer {
            leaves: &mut self.leaves,
            out,
            limits: &self.limits,
            text_memory: &mut self.text_memory,
            row,
            fault: None,
        };
        writer.node(&self.root)?;
        Ok(if is_null {
            Some(Missing::Null)
        } else {
            writer.fault.map(Missing::Bad)
        })
    }
}

/// Turns the schema into nodes, and opens the leaves in the order in which it meets them.
struct NodePlanner<'a> {
    table: ParquetFile<'a>,
    first_leaf: usize,
    leaves: Vec<Leaf<'a>>,
}

impl NodePlanner<'_> {
    /// Plans one field. `around` holds the levels of its parent.
    fn field(&mut self, field: &Type, around: Levels, depth: usize) -> Result<Node, &'static str> {
        let levels = around.inside(field);
        let node = self.content(field, levels, depth)?;
        Ok(if is_repeated(field) {
            list(around, levels, node)
        } else {
            node
        })
    }

    /// One occurrence of a field, whether or not it repeats.
    fn content(
        &mut self,
        field: &Type,
        levels: Levels,
        depth: usize,
    ) -> Result<Node, &'static str> {
        if depth >= MAX_DEPTH {
            return Err("records that are nested too deeply");
        }
        let first = self.leaves.len();
        let shape = if field.is_primitive() {
            self.scalar()?
        } else {
            self.group(field, levels, depth + 1)?
        };
        Ok(Node {
            definition: levels.definition,
            leaves: first..self.leaves.len(),
            shape,
        })
    }

    fn scalar(&mut self) -> Result<NodeKind, &'static str> {
        let index = self.first_leaf + self.leaves.len();
        self.leaves.push(Leaf::new(self.table, index));
        ScalarType::of(&self.table.schema().column(index)).map(NodeKind::Scalar)
    }

    fn group(
        &mut self,
        group: &Type,
        levels: Levels,
        depth: usize,
    ) -> Result<NodeKind, &'static str> {
        let info = group.get_basic_info();
        if !matches!(
            info.logical_type_ref(),
            None | Some(LogicalType::List | LogicalType::Map)
        ) {
            return Err("a type that has no plain text");
        }
        match (info.converted_type(), group.get_fields()) {
            (_, []) => Err("a record without fields"),
            (ConvertedType::LIST, [items]) if is_repeated(items) => {
                let levels = levels.inside(items);
                let item = match wrapped_item(group, items) {
                    Some(item) => self.field(item, levels, depth)?,
                    None => self.content(items, levels, depth)?,
                };
                Ok(NodeKind::List {
                    levels,
                    item: Box::new(item),
                })
            }
            (ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE, [pairs])
                if is_repeated(pairs) && pairs.is_group() =>
            {
                let levels = levels.inside(pairs);
                let mut part = |field| self.field(field, levels, depth).map(Box::new);
                match pairs.get_fields() {
                    [key, value] => Ok(NodeKind::Map {
                        levels,
                        key: part(key)?,
                        value: part(value)?,
                    }),
                    [key] => Ok(NodeKind::List {
                        levels,
                        item: part(key)?,
                    }),
                    _ => Err("a map whose entries are no pairs"),
                }
            }
            (_, fields) => {
                let named = fields
                    .iter()
                    .map(|field| Ok((field.name().to_owned(), self.field(field, levels, depth)?)));
                named.collect::<Result<_, _>>().map(NodeKind::Struct)
            }
        }
    }
}

fn list(around: Levels, levels: Levels, item: Node) -> Node {
    let leaves = item.leaves.clone();
    Node {
        definition: around.definition,
        leaves,
        shape: NodeKind::List {
            levels,
            item: Box::new(item),
        },
    }
}

fn is_repeated(field: &Type) -> bool {
    field.get_basic_info().repetition() == Repetition::REPEATED
}

/// The item inside a list's repeated group. In the older forms that the format's specification
/// lists under "backward-compatibility rules", the repeated field is the item itself.
fn wrapped_item<'t>(list: &Type, items: &'t Type) -> Option<&'t Type> {
    let is_item_itself = items.is_primitive()
        || items.name() == "array"
        || items.name() == format!("{}_tuple", list.name());
    match (!is_item_itself).then(|| items.get_fields())? {
        [item] if !is_repeated(item) => Some(item),
        _ => None,
    }
}

struct Writer<'w, 'a> {
    leaves: &'w mut [Leaf<'a>],
    out: &'w mut String,
    limits: &'w Limits,
    text_memory: &'w mut Reservation,
    row: u64,
    /// Why the row is bad. Its entries are still taken, so that the next row can be read.
    fault: Option<&'static str>,
}

impl Writer<'_, '_> {
    fn node(&mut self, node: &Node) -> Result<(), IngestError> {
        // A dictionary page lets a small file repeat a large item any number of times.
        self.limits
            .check(RowPiece::Value, self.out.len(), Position::Index(self.row))?;
        if self.out.len() > SHORT_ROW_BYTES {
            // The key of a map is copied and escaped again.
            self.text_memory
                .grow_to(4 * self.out.len().next_power_of_two() as u64)?;
        }
        if self.leaves[node.leaves.start].definition() < node.definition {
            self.out.push_str("null");
            return self.skip(node);
        }
        match &node.shape {
            NodeKind::Scalar(scalar_type) => self.scalar(*scalar_type, node.leaves.start),
            NodeKind::Struct(fields) => self.fields(fields),
            NodeKind::List { levels, item } => {
                self.items(node, *levels, ['[', ']'], |writer| writer.node(item))
            }
            NodeKind::Map { levels, key, value } => {
                self.items(node, *levels, ['{', '}'], |writer| {
                    writer.name(key)?;
                    writer.node(value)
                })
            }
        }
    }

    fn scalar(&mut self, scalar_type: ScalarType, leaf: usize) -> Result<(), IngestError> {
        match self.leaves[leaf]
            .take()?
            .ok_or(Missing::Null)
            .and_then(|value| scalar_type.write_json(value, self.out))
        {
            Ok(()) => {}
            Err(Missing::Null) => self.out.push_str("null"),
            Err(Missing::Bad(reason)) => _ = self.fault.get_or_insert(reason),
        }
        Ok(())
    }

    fn fields(&mut self, fields: &[(String, Node)]) -> Result<(), IngestError> {
        for (place, (name, field)) in fields.iter().enumerate() {
            self.out.push(if place == 0 { '{' } else { ',' });
            write_json_string(name, self.out);
            self.out.push(':');
            self.node(field)?;
        }
        self.out.push('}');
        Ok(())
    }

    fn items(
        &mut self,
        list: &Node,
        levels: Levels,
        [open, close]: [char; 2],
        mut write_item: impl FnMut(&mut Self) -> Result<(), IngestError>,
    ) -> Result<(), IngestError> {
        self.out.push(open);
        if self.leaves[list.leaves.start].definition() < levels.definition {
            self.skip(list)?;
        } else {
            write_item(self)?;
            while self.leaves[list.leaves.start].repetition() == levels.repetition {
                self.out.push(',');
                write_item(self)?;
            }
        }
        self.out.push(close);
        Ok(())
    }

    /// A name in JSON is a string, so any other key of a map is put in quotes.
    fn name(&mut self, key: &Node) -> Result<(), IngestError> {
        let start = self.out.len();
        self.node(key)?;
        if !self.out[start..].starts_with('"') {
            let json = self.out.split_off(start);
            write_json_string(&json, self.out);
        }
        self.out.push(':');
        Ok(())
    }

    fn skip(&mut self, node: &Node) -> Result<(), IngestError> {
        self.leaves[node.leaves.clone()]
            .iter_mut()
            .try_for_each(|leaf| leaf.take().map(drop))
    }
}
