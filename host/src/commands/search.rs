//! `sconce search`. Whoever can read the configuration has the cluster's credentials, so it shows whole documents.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::{Exit, Session, output};
use crate::engine::Request;
use crate::index::{OWN_FIELD, mapping};
use crate::model::text;

#[derive(clap::Args)]
pub struct Args {
    /// Words, "phrases", field:value, AND, OR, NOT
    query: String,
    /// Only this document type
    #[arg(long = "type", value_name = "TYPE")]
    types: Vec<String>,
    /// How many hits to show
    #[arg(long, default_value_t = 10)]
    limit: u16,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(session: &Session, args: &Args) -> anyhow::Result<Exit> {
    let (context, _) = session.connect().await?;
    let aliases: Vec<String> = session.config.enabled_entries().map(|entry| entry.index.admin_alias()).collect();
    anyhow::ensure!(!aliases.is_empty(), "no entry is enabled");
    let aliases = aliases.join(",");
    let mappings: BTreeMap<String, BTreeMap<String, mapping::Object>> =
        context.engine.call(Request::get(format!("{aliases}/_mapping?ignore_unavailable=true"))).await?;
    anyhow::ensure!(!mappings.is_empty(), "nothing is indexed yet; run `sconce sync`");
    let fields = mappings.values().flat_map(BTreeMap::values).flat_map(mapping::flatten);
    let fields: BTreeSet<String> = fields.map(|(path, _)| path).filter(|path| !path.starts_with(OWN_FIELD)).collect();
    let filter: Vec<Value> =
        args.types.first().map(|_| json!({"terms": {"_sconce.type": args.types}})).into_iter().collect();
    let words = json!({"query_string": {"query": args.query, "fields": fields, "lenient": true}});
    let body =
        json!({"query": {"bool": {"must": words, "filter": filter}}, "size": args.limit, "track_total_hits": true});
    let mut reply: Value =
        context.engine.call(Request::post(format!("{aliases}/_search?ignore_unavailable=true"), &body)).await?;
    reply["hits"]["total"] = reply["hits"]["total"]["value"].take();
    for hit in reply["hits"]["hits"].as_array_mut().into_iter().flatten() {
        hit["_type"] = hit["_source"][OWN_FIELD]["type"].take();
        hit["_source"]
            .as_object_mut()
            .into_iter()
            .for_each(|source| source.retain(|name, _| !name.starts_with(OWN_FIELD)));
    }
    if args.json {
        output::print(reply);
        return Ok(Exit::Done);
    }
    output::print(format!("{} found", reply["hits"]["total"]));
    for hit in reply["hits"]["hits"].as_array().into_iter().flatten() {
        let [kind, id, name] =
            [&hit["_type"], &hit["_id"], &hit["_source"]["name"]].map(|it| it.as_str().unwrap_or_default());
        output::print(text::printable(&format!("{kind} {id}  {name}")));
    }
    Ok(Exit::Done)
}
