//! The rows of a CSV or TSV file. A row whose cells do not line up with the header is a fault, never a document with
//! its values in the wrong fields.

use std::borrow::Cow;
use std::rc::Rc;

use super::cells::Dialect;
use super::layout;
use super::{Content, Format, Record, Step};
use crate::config::{Config, Totals};
use crate::flaw::{Fault, Flaw};
use crate::text::{Source, tidy};
use crate::values::{Value, is_number};

const TOTAL_LABELS: [&str; 6] = ["total", "totals", "grand total", "subtotal", "sum", "summe"];

pub struct Table {
    dialect: Dialect,
    /// The field for each column. It is empty where a column has no name.
    names: Rc<[String]>,
    header: Vec<String>,
    /// The header's line, if a title above it was passed over.
    line_below_title: Option<u64>,
}

impl Table {
    pub fn open(config: &Config, format: Format, source: &mut Source) -> Result<Self, Fault> {
        let layout = layout::detect(config, format, source)?;
        let (header, line) = layout.header.unwrap_or((Vec::new(), 1));
        let names = match &config.columns[..] {
            [] => field_names(config, &header),
            columns => columns.to_vec(),
        };
        check_names(config, &names).map_err(|flaw| flaw.at(line))?;
        source.advance(layout.data_start);
        let line_below_title = layout.has_title.then_some(line);
        Ok(Self { dialect: layout.dialect, names: names.into(), header, line_below_title })
    }

    pub fn delimiter(&self) -> u8 {
        self.dialect.delimiter
    }

    pub fn remark(&self) -> Option<String> {
        self.line_below_title.map(|line| format!("the header was found on line {line}; set header_row if it is not"))
    }

    pub fn next(&self, config: &Config, source: &mut Source) -> Step {
        loop {
            let line = source.line();
            let taken = source.take(self.dialect.row_end())?;
            match source.text(&taken).and_then(|text| self.record(config, &text, line, taken.is_complete)) {
                Ok(None) if taken.is_complete => {}
                Err(Flaw::TooLarge(_)) if !taken.is_complete && source.line() > line => {
                    return Err(Flaw::OpenQuote.at(line));
                }
                outcome => return Ok(outcome.map_err(|flaw| flaw.at(line)).transpose()),
            }
        }
    }

    /// None for a row that is no record: a blank one, or the header again where files were joined.
    fn record(&self, config: &Config, row: &str, line: u64, has_line_end: bool) -> Result<Option<Record>, Flaw> {
        let written = self.dialect.split(row)?;
        let cells: Vec<_> = written.iter().map(|cell| tidy(cell)).collect();
        // In a list of one column, a value may well equal the column's name.
        if cells.iter().all(|cell| cell.is_empty()) || (cells.len() > 1 && cells == self.header) {
            return Ok(None);
        }
        let is_totals = config.totals != Some(Totals::Keep) && holds_totals(&cells);
        if is_totals && config.totals == Some(Totals::Skip) {
            return Ok(None);
        }
        let is_unnamed = |column: usize| self.names.get(column).is_none_or(String::is_empty);
        if let Some(column) = (0..cells.len()).find(|&column| is_unnamed(column) && !cells[column].is_empty()) {
            return Err(Flaw::UnnamedColumn(column + 1));
        }
        let expected = self.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        if cells.len() < expected && !has_line_end {
            return Err(Flaw::CutShort);
        }
        if cells.len() < expected && !config.short_rows && !is_totals {
            return Err(Flaw::ShortRow { found: cells.len(), expected });
        }
        let mut values: Vec<_> = cells.into_iter().map(value).collect();
        values.resize(expected, Value::Cell("".into()));
        Ok(Some(Record { is_totals, ..Record::new(Some(line), Content::Row(self.names.clone(), values)) }))
    }
}

/// Exports write `="00123"` to keep a spreadsheet from taking a code for a number.
fn value(cell: Cow<'_, str>) -> Value<'static> {
    match cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).filter(|text| !text.contains('"')) {
        Some("") => Value::Cell("".into()),
        Some(text) => Value::Text(text.to_owned().into()),
        None => Value::Cell(cell.into_owned().into()),
    }
}

fn holds_totals(cells: &[Cow<'_, str>]) -> bool {
    let mut filled = cells.iter().filter(|cell| !cell.is_empty()).peekable();
    let is_label = |cell: &str| TOTAL_LABELS.iter().any(|label| cell.trim_end_matches(':').eq_ignore_ascii_case(label));
    filled.next().is_some_and(|cell| is_label(cell)) && filled.peek().is_some() && filled.all(|cell| is_number(cell))
}

/// A column that a setting names gets that spelling. A first column without a name is an index that tools add.
fn field_names(config: &Config, header: &[String]) -> Vec<String> {
    let name = |(column, cell): (usize, &String)| match simplify(cell) {
        name if name.is_empty() && column == 0 => "column_1".into(),
        name => config.named_fields().find(|named| simplify(named) == name).cloned().unwrap_or(name),
    };
    header.iter().enumerate().map(name).collect()
}

/// Lower case, with `_` between words: ` Cost (EUR)` is `cost_eur`.
fn simplify(name: &str) -> String {
    let words = name.split(|c: char| c.is_whitespace() || (c.is_ascii_punctuation() && c != '_'));
    let simple = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_lowercase();
    if simple.is_empty() { name.replace('.', "_") } else { simple }
}

fn check_names(config: &Config, names: &[String]) -> Result<(), Flaw> {
    let mut sorted: Vec<_> = names.iter().filter(|name| !name.is_empty()).cloned().collect();
    sorted.sort();
    if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(Flaw::RepeatedColumn(pair[0].clone()));
    }
    if names.iter().any(|name| name.contains(char::REPLACEMENT_CHARACTER)) {
        return Err(Flaw::UnknownEncoding);
    }
    match &config.id_field {
        Some(id) if !names.contains(id) => Err(Flaw::NoIdColumn(id.clone(), sorted.join(", "))),
        _ => Ok(()),
    }
}
