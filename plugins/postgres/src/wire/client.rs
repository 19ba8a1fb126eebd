//! Runs SQL, each text in a transaction of its own. It connects when it needs to, and keeps a connection only after
//! a query that was read to its end.

use std::ops::{ControlFlow, Range};
use std::rc::Rc;
use std::str::FromStr;

use fallible_iterator::FallibleIterator;
use postgres_protocol::message::backend::{DataRowBody, Message};
use postgres_protocol::message::frontend;
use sconce_sdk::Result;

use super::{Connection, unexpected};
use crate::config::Config;

pub struct Client {
    pub config: Rc<Config>,
    connection: Option<Connection>,
}

/// None stands for NULL.
pub struct Row(pub Vec<Option<String>>);

/// The name and the type's OID of each column of a result.
pub type Shape = Vec<(String, u32)>;

impl Client {
    pub fn new(config: Rc<Config>) -> Self {
        Self { config, connection: None }
    }

    /// Keeps a failure to log in apart from a query's.
    pub fn connect(&mut self) -> Result<()> {
        self.connection = Some(self.take_connection()?);
        Ok(())
    }

    fn take_connection(&mut self) -> Result<Connection> {
        self.connection.take().map_or_else(|| Connection::open(&self.config, &[]), Ok)
    }

    pub fn all(&mut self, sql: &str) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.each(sql, |row| {
            rows.push(row);
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(rows)
    }

    /// For a query that always has one row.
    pub fn one(&mut self, sql: &str) -> Result<Row> {
        self.all(sql)?.pop().ok_or_else(|| unexpected("no row"))
    }

    /// Hands over the rows as they arrive, until `take` has had enough.
    pub fn each(&mut self, sql: &str, mut take: impl FnMut(Row) -> Result<ControlFlow<()>>) -> Result<Shape> {
        let mut connection = self.take_connection()?;
        connection.send(|out| frontend::query(sql, out))?;
        let mut shape = Shape::new();
        loop {
            match connection.receive()? {
                Message::RowDescription(body) => {
                    let fields = body.fields().map(|field| Ok((field.name().to_owned(), field.type_oid()))).collect();
                    shape = fields.map_err(|_| unexpected("malformed columns"))?;
                }
                Message::DataRow(body) if take(Row::read(&body)?)?.is_break() => return Ok(shape),
                Message::ReadyForQuery(_) => break,
                _ => {}
            }
        }
        self.connection = Some(connection);
        Ok(shape)
    }

    pub fn disconnect(&mut self) {
        if let Some(connection) = self.connection.take() {
            connection.close();
        }
    }
}

impl Row {
    fn read(body: &DataRowBody) -> Result<Self> {
        let text = |range: Range<usize>| String::from_utf8(body.buffer()[range].to_vec());
        let values = body.ranges().map(|range| range.map(text).transpose().map_err(std::io::Error::other));
        values.collect().map(Self).map_err(|_| unexpected("a malformed row"))
    }

    /// Empty for NULL.
    pub fn text(&self, at: usize) -> &str {
        self.0.get(at).and_then(Option::as_deref).unwrap_or_default()
    }

    pub fn is_true(&self, at: usize) -> bool {
        self.text(at) == "t"
    }

    pub fn number<T: FromStr>(&self, at: usize) -> Result<T> {
        self.text(at).parse().map_err(|_| unexpected("text in place of a number"))
    }
}
