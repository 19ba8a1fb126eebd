//! All that readers and writers of a family must keep up with, in one request.

use std::collections::HashMap;

use serde_json::value::RawValue;

use super::floors::floor_id;
use super::owners::OWNER;
use super::policies::{policies_id, readable};
use super::{Note, Store, note_id, parse};
use crate::engine::EngineError;
use crate::model::floor::Floor;
use crate::model::names::{IndexName, ProjectName, StreamName};
use crate::model::policy::Policies;

pub struct FamilyState {
    /// Of the entry that declares the root type.
    pub owner: Option<ProjectName>,
    /// These two are by type.
    pub floors: HashMap<String, Floor>,
    pub policies: HashMap<String, Policies>,
}

impl Store {
    pub async fn family_state(&self, root: &IndexName, streams: &[StreamName]) -> Result<FamilyState, EngineError> {
        let ids = streams.iter().flat_map(|stream| [floor_id(stream), policies_id(stream)]);
        let mut found = self.get_all::<Box<RawValue>>(&Vec::from_iter(ids.chain([note_id(root, OWNER)]))).await?;
        let owner = found.pop().flatten().map(|note| parse::<Note<ProjectName>>(&note)).transpose()?;
        let mut state =
            FamilyState { owner: owner.map(|note| note.value), floors: HashMap::new(), policies: HashMap::new() };
        for (stream, [floor, policies]) in streams.iter().zip(found.as_chunks().0) {
            let floor = floor.as_deref().map(parse).transpose()?;
            state.floors.insert(stream.type_name.clone(), floor.unwrap_or_default());
            let policies = readable(policies.as_deref().map(parse).transpose()?)?;
            state.policies.extend(policies.map(|policies| (stream.type_name.clone(), policies)));
        }
        Ok(state)
    }
}
