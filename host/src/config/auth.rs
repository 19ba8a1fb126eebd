//! `[auth]`: who may call the HTTP API.

use serde::Deserialize;

use crate::model::secret::Secret;

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AuthConfig {
    pub tokens: Vec<TokenConfig>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TokenConfig {
    /// Sent as `Authorization: Bearer` or `X-Auth-Token`.
    pub token: Secret,
    pub user: String,
    pub tenant: Option<String>,
    /// `admin` makes an administrator.
    #[serde(default)]
    pub roles: Vec<String>,
}
