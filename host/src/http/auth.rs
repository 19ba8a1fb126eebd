//! Who is calling.

use http::{HeaderMap, header};

use crate::config::{AuthConfig, TokenConfig};

/// The configured token that the request carries, if any.
pub fn token<'a>(auth: &'a AuthConfig, headers: &HeaderMap) -> Option<&'a TokenConfig> {
    let bearer = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let bearer = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
    let offered = bearer.or_else(|| headers.get("x-auth-token")?.to_str().ok())?;
    auth.tokens.iter().find(|known| known.token.matches(offered))
}
