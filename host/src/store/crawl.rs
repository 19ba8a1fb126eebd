//! The crawl store: every candidate that a type's crawls have met, and which crawl last finished it.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{CRAWL, Store, of_stream};
use crate::engine::{Bulk, EngineError, Guard, Target};
use crate::model::digest;
use crate::model::names::StreamName;
use crate::model::version::Version;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Known {
    pub key: String,
    #[serde(flatten)]
    pub stream: StreamName,
    pub id: String,
    pub metadata: Option<String>,
    pub memo: Option<String>,
    /// A digest of the plugin, the entry and the index that the memo holds for.
    pub memo_basis: String,
    pub leaf: bool,
    pub transient: bool,
    /// A page has named it since its last visit.
    pub pending: bool,
    /// When it was named.
    pub order: Version,
    /// The start of the crawl that last finished it.
    pub visited: Version,
    /// That visit gave nothing. It stays only so that the same crawl does not visit it twice.
    pub barren: bool,
}

impl Known {
    pub fn key_of(stream: &StreamName, id: &str) -> String {
        digest::token(&[stream.index.as_str(), &stream.type_name, id])
    }
}

fn among(stream: &StreamName, clause: Value) -> Value {
    json!({"bool": {"filter": of_stream(stream).into_iter().chain([clause]).collect::<Vec<Value>>()}})
}

impl Store {
    pub async fn known(&self, keys: &[String]) -> Result<Vec<Option<Known>>, EngineError> {
        let targets: Vec<Target<'_>> = keys.iter().map(|key| Target::new(CRAWL, key)).collect();
        Ok(self.engine.get_many(targets).await?.into_iter().map(|found| Some(found?.source)).collect())
    }

    pub async fn save_known(&self, candidates: &[Known]) -> Result<(), EngineError> {
        let mut bulk = Bulk::default();
        candidates.iter().for_each(|known| bulk.index_value(Target::new(CRAWL, &known.key), Guard::Always, known));
        self.write(bulk).await.map(drop)
    }

    /// The next candidates to visit, other than the `taken` keys: those that a page named, leaves first and then in
    /// the order of their naming. With `revisiting`, all others follow that this crawl has not finished.
    pub async fn due(
        &self,
        stream: &StreamName,
        revisiting: Option<Version>,
        taken: &[String],
        most: usize,
    ) -> Result<Vec<Known>, EngineError> {
        let finished =
            revisiting.map_or(json!({"term": {"pending": false}}), |crawl| json!({"term": {"visited": crawl}}));
        let query = among(stream, json!({"bool": {"must_not": [finished, {"ids": {"values": taken}}]}}));
        let search = json!({"query": query, "sort": [{"pending": "desc"}, {"leaf": "desc"}, "order"], "size": most});
        self.engine.refresh(CRAWL).await?;
        Ok(self.engine.hits(CRAWL, &search).await?.into_iter().filter_map(|hit| hit.source).collect())
    }

    pub async fn has_unfinished_transients(&self, stream: &StreamName) -> Result<bool, EngineError> {
        let unfinished = json!({"bool": {"filter": [{"term": {"transient": true}}, {"term": {"pending": true}}]}});
        self.engine.refresh(CRAWL).await?;
        Ok(self.engine.count(CRAWL, &among(stream, unfinished)).await? > 0)
    }

    /// Deletes the candidates that belonged to earlier jobs only or, with `everything`, all of them.
    pub async fn forget_candidates(&self, stream: &StreamName, everything: bool) -> Result<(), EngineError> {
        let passing = json!({"bool": {"should": [{"term": {"transient": true}}, {"term": {"barren": true}}]}});
        self.delete_found(CRAWL, among(stream, if everything { json!({"match_all": {}}) } else { passing }), "key")
            .await
    }
}
