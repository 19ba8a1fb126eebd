//! Cuts a file into records. A record that cannot be read is a fault among them; a fault that leaves the rest of the
//! file in doubt is its last item. A file never just stops early.

mod cells;
mod format;
mod front_matter;
mod html;
mod json_lines;
mod json_values;
mod layout;
mod markdown;
mod table;
mod whole;

use std::io;
use std::rc::Rc;

pub use format::Format;
use serde::{Deserialize, Serialize};

use self::json_values::JsonValues;
use self::table::Table;
use crate::config::Config;
use crate::flaw::{Fault, Flaw};
use crate::text::{Position, Source};
use crate::values::{DecimalMark, Field, Value, json};

pub struct Record {
    /// None for a whole file.
    pub line: Option<u64>,
    /// Counts the file's records from 1, unreadable ones too.
    pub number: u64,
    pub content: Content,
    /// A row that seems to hold totals, with no setting to say what becomes of it.
    pub is_totals: bool,
}

pub enum Content {
    /// Text that starts and ends like a JSON object.
    Json(String),
    /// Cells, and the names of their columns.
    Row(Rc<[String]>, Vec<Value<'static>>),
    /// The fields of a file that is one document.
    Whole(Vec<Field<'static>>),
}

/// How far a file was read.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Progress {
    pub position: Position,
    records: u64,
}

pub struct Reader {
    config: Rc<Config>,
    source: Source,
    shape: Shape,
    records: u64,
    is_finished: bool,
}

enum Shape {
    Table(Table),
    JsonLines,
    JsonValues(JsonValues),
    Whole { format: Format, file_name: String },
}

/// One step of a format's reader. The outer error ends the file; the inner one fails a record alone.
type Step = Result<Option<Result<Record, Fault>>, Fault>;

impl Record {
    fn new(line: Option<u64>, content: Content) -> Self {
        Self { line, number: 0, content, is_totals: false }
    }
}

impl Content {
    pub fn fields<'a>(&'a self) -> Result<Vec<Field<'a>>, Flaw> {
        let field = |name: &'a str, value: &'a Value| Field { name: name.into(), value: value.borrowed() };
        match self {
            Self::Json(text) => json::members(text),
            Self::Row(names, cells) => {
                let named = names.iter().zip(cells).filter(|(name, _)| !name.is_empty());
                Ok(named.map(|(name, cell)| field(name, cell)).collect())
            }
            Self::Whole(fields) => Ok(fields.iter().map(|it| field(&it.name, &it.value)).collect()),
        }
    }
}

impl Reader {
    pub fn open(config: &Rc<Config>, path: &str) -> Result<Self, Fault> {
        let format = config.format.or_else(|| Format::of(path)).ok_or(Flaw::UnknownFormat)?;
        let mut source = Source::open(config, path, format == Format::Html)?;
        let shape = match format {
            Format::Csv | Format::Tsv => Shape::Table(Table::open(config, format, &mut source)?),
            Format::Json => Shape::JsonValues(JsonValues::open(config.records.as_deref(), &mut source)?),
            Format::Jsonl if json_lines::is_one_array(&source) => {
                Shape::JsonValues(JsonValues::open(None, &mut source)?)
            }
            Format::Jsonl => Shape::JsonLines,
            Format::Markdown | Format::Html | Format::Text => {
                Shape::Whole { format, file_name: path.rsplit('/').next().unwrap_or(path).into() }
            }
        };
        Ok(Self { config: config.clone(), source, shape, records: 0, is_finished: false })
    }

    /// None once nothing is left to read.
    pub fn progress(&self) -> Option<Progress> {
        (!self.is_finished).then(|| Progress { position: self.source.position(), records: self.records })
    }

    pub fn resume(&mut self, progress: Progress) -> io::Result<()> {
        self.records = progress.records;
        self.source.seek(progress.position)
    }

    pub fn bytes_read(&self) -> u64 {
        self.source.position().bytes()
    }

    /// The decimal mark that files of this shape have unless they show otherwise. Semicolons and tabs leave it open.
    pub fn usual_decimal(&self) -> Option<DecimalMark> {
        match &self.shape {
            Shape::Table(table) if table.delimiter() != b',' => None,
            _ => Some(DecimalMark::Point),
        }
    }

    /// What was decided about the file that its user may want to know.
    pub fn remarks(&self) -> impl Iterator<Item = String> {
        let encoding =
            self.source.decoder().met_western().then(|| "read as Windows-1252; set encoding if it is not".into());
        let shape = match &self.shape {
            Shape::Table(table) => table.remark(),
            Shape::JsonValues(values) => values.remark(self.records),
            Shape::JsonLines | Shape::Whole { .. } => None,
        };
        encoding.into_iter().chain(shape)
    }

    fn step(&mut self) -> Step {
        match &mut self.shape {
            Shape::Table(table) => table.next(&self.config, &mut self.source),
            Shape::JsonLines => json_lines::next(&mut self.source),
            Shape::JsonValues(values) => values.next(&mut self.source, self.records == 0),
            Shape::Whole { format, file_name } => {
                self.is_finished = true;
                let fields = whole::read(&self.config, *format, file_name, &mut self.source)?;
                Ok(Some(Ok(Record::new(None, Content::Whole(fields)))))
            }
        }
    }
}

impl Iterator for Reader {
    type Item = Result<Record, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.is_finished {
            return None;
        }
        let step = self.step();
        self.is_finished |= !matches!(step, Ok(Some(_)));
        let item = step.unwrap_or_else(|fault| Some(Err(fault)))?;
        self.records += 1;
        Some(item.map(|record| Record { number: self.records, ..record }))
    }
}
