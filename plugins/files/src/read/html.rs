//! The text of an HTML page as a reader sees it: one line for each block, and nothing from scripts or styles.

use std::convert::Infallible;

use html5gum::emitters::callback::{CallbackEmitter, CallbackEvent};
use html5gum::{Span, Tokenizer};

use super::whole::Parts;
use crate::config::Config;
use crate::text::tidy;
use crate::values::{Field, Value};

/// The `<meta>` names that become fields, besides those that a setting names.
const META_FIELDS: [&str; 3] = ["description", "author", "keywords"];
const UNSEEN: [&str; 7] = ["script", "style", "template", "noscript", "svg", "iframe", "title"];
/// Tags that may stand inside a word. Every other tag ends a line.
const INLINE: &str = "a abbr b bdi bdo cite code data del dfn em font i ins kbd mark q s samp small span strong sub \
                      sup time tt u var wbr";

#[derive(Default)]
struct Page {
    tag: String,
    attributes: Vec<(String, String)>,
    /// The open elements whose text is not shown.
    unseen: Vec<String>,
    title: Option<String>,
    heading: Option<String>,
    in_first_heading: bool,
    line: String,
    lines: Vec<String>,
    meta: Vec<(String, String)>,
}

pub fn read(config: &Config, html: &str) -> Parts {
    let mut page = Page::default();
    let mut emitter = CallbackEmitter::new(|event: CallbackEvent<'_>, _: Span<()>| -> Option<Infallible> {
        page.visit(event);
        None
    });
    emitter.naively_switch_states(true);
    Tokenizer::new_with_emitter(html, emitter).for_each(drop);
    page.end_line();

    let mut fields: Vec<Field> = Vec::new();
    for name in META_FIELDS.into_iter().chain(config.named_fields().map(String::as_str)) {
        let found = page.meta.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
        if let Some((_, content)) = found.filter(|_| fields.iter().all(|field| field.name != name)) {
            fields.push(Field { name: name.to_owned().into(), value: Value::Cell(collapse(content).into()) });
        }
    }
    let mut titles = [page.title, page.heading].into_iter().flatten().map(|title| collapse(&title));
    Parts { fields, title: titles.find(|title| !title.is_empty()), content: page.lines.join("\n") }
}

impl Page {
    fn visit(&mut self, event: CallbackEvent) {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        match event {
            CallbackEvent::OpenStartTag { name } => (self.tag, self.attributes) = (text(name), Vec::new()),
            CallbackEvent::AttributeName { name } if self.tag == "meta" => {
                self.attributes.push((text(name), String::new()));
            }
            CallbackEvent::AttributeValue { value } => {
                if let Some((_, content)) = self.attributes.last_mut() {
                    *content = text(value);
                }
            }
            CallbackEvent::CloseStartTag { self_closing } => self.open(self_closing),
            CallbackEvent::EndTag { name } => self.close(&text(name)),
            CallbackEvent::String { value } => self.add_text(&text(value)),
            _ => {}
        }
    }

    fn open(&mut self, is_self_closing: bool) {
        let tag = std::mem::take(&mut self.tag);
        self.separate(&tag);
        let attribute = |name: &str| self.attributes.iter().find(|(key, _)| key == name).map(|(_, it)| it.clone());
        self.meta.extend(attribute("name").zip(attribute("content")));
        if UNSEEN.contains(&tag.as_str()) && !is_self_closing {
            self.unseen.push(tag);
        } else if is_heading(&tag) && self.heading.is_none() && self.unseen.is_empty() {
            (self.heading, self.in_first_heading) = (Some(String::new()), true);
        }
    }

    fn close(&mut self, tag: &str) {
        self.separate(tag);
        self.in_first_heading &= !is_heading(tag);
        if let Some(index) = self.unseen.iter().rposition(|open| open == tag) {
            self.unseen.truncate(index);
        }
    }

    fn add_text(&mut self, text: &str) {
        if self.unseen == ["title"] {
            self.title.get_or_insert_with(|| text.into());
        } else if self.unseen.is_empty() {
            self.line.push_str(text);
            if self.in_first_heading {
                self.heading.get_or_insert_default().push_str(text);
            }
        }
    }

    fn separate(&mut self, tag: &str) {
        if self.unseen.is_empty() && !INLINE.split(' ').any(|inline| inline == tag) {
            self.add_text(" ");
            self.end_line();
        }
    }

    fn end_line(&mut self) {
        let line = collapse(&std::mem::take(&mut self.line));
        self.lines.extend((!line.is_empty()).then_some(line));
    }
}

fn is_heading(tag: &str) -> bool {
    matches!(tag.as_bytes(), [b'h', b'1'..=b'6'])
}

fn collapse(text: &str) -> String {
    tidy(&text.replace('\u{ad}', "").split_whitespace().collect::<Vec<_>>().join(" ")).into()
}
