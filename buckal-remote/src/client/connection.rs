//! One connection to a service. Every call has a deadline, so a slow service cannot hold a build.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use futures_util::{StreamExt, TryStreamExt, stream};
use prost::Message;
use tonic::metadata::MetadataMap;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Identity};
use tonic::{Code, Request, Status};

use super::Service;
use crate::protocol::api::action_cache_client::ActionCacheClient;
use crate::protocol::api::capabilities_client::CapabilitiesClient;
use crate::protocol::{api, digest_of};

/// How long a service may take to say that it is there.
const GREETING: Duration = Duration::from_secs(3);
/// How long any other step may take, beside the time for its bytes.
const STEP: Duration = Duration::from_secs(10);
/// In bytes a second. Below this, compiling is likely to be faster.
const SLOWEST: u64 = 1_000_000;
const CALLS_AT_ONCE: usize = 16;

pub(super) struct Connection {
    pub(super) channel: Channel,
    pub(super) instance: String,
    pub(super) can_execute: bool,
    headers: MetadataMap,
}

impl Connection {
    pub(super) async fn open(service: &Service) -> Result<Connection> {
        let mut headers = MetadataMap::new();
        for header in &service.headers {
            let value = header.value()?.parse().ok();
            let value = value.with_context(|| format!("`{header}` gives no valid header"))?;
            headers.insert(header.name.clone(), value);
        }
        let address = &service.address;
        let scheme = if address.tls { "https" } else { "http" };
        let endpoint = format!("{scheme}://{}:{}", address.host, address.port);
        let mut endpoint = Channel::from_shared(endpoint)?;
        if address.tls {
            endpoint = endpoint.tls_config(tls(service)?)?;
        }
        within(GREETING, async {
            let channel = endpoint.connect().await;
            let mut connection = Connection {
                channel: channel.map_err(|error| anyhow!("{}", root_cause(&error)))?,
                instance: service.instance.clone().unwrap_or_default(),
                can_execute: false,
                headers,
            };
            let request = connection.request(api::GetCapabilitiesRequest {
                instance_name: connection.instance.clone(),
            });
            let mut client = CapabilitiesClient::new(connection.channel.clone());
            let answer = client.get_capabilities(request).await.map_err(refusal)?;
            let execution = answer.into_inner().execution_capabilities;
            connection.can_execute = execution.is_some_and(|it| it.exec_enabled);
            Ok(connection)
        })
        .await
    }

    pub(super) fn request<T>(&self, message: T) -> Request<T> {
        Request::from_parts(self.headers.clone(), Default::default(), message)
    }

    pub(super) async fn look_up(&self, name: &Name) -> Result<Option<api::ActionResult>> {
        let request = self.request(api::GetActionResultRequest {
            instance_name: self.instance.clone(),
            action_digest: Some(digest_of(&name.action)),
            ..Default::default()
        });
        let mut client = ActionCacheClient::new(self.channel.clone());
        match client.get_action_result(request).await {
            Ok(result) => Ok(Some(result.into_inner())),
            Err(status) if status.code() == Code::NotFound => Ok(None),
            Err(status) => Err(refusal(status)),
        }
    }

    pub(super) async fn record(&self, name: &Name, result: api::ActionResult) -> Result<()> {
        let request = self.request(api::UpdateActionResultRequest {
            instance_name: self.instance.clone(),
            action_digest: Some(digest_of(&name.action)),
            action_result: Some(result),
            ..Default::default()
        });
        let mut client = ActionCacheClient::new(self.channel.clone());
        let answer = client.update_action_result(request).await;
        answer.map(drop).map_err(refusal)
    }
}

/// An action that nobody runs, as a key for the action cache. A service may want both its blobs.
pub(super) struct Name {
    pub(super) action: Vec<u8>,
    pub(super) command: Vec<u8>,
}

impl Name {
    pub(super) fn of(words: &[&str]) -> Name {
        let command = api::Command {
            arguments: words.iter().map(ToString::to_string).collect(),
            ..Default::default()
        };
        let command = command.encode_to_vec();
        let action = api::Action {
            command_digest: Some(digest_of(&command)),
            input_root_digest: Some(digest_of(b"")),
            ..Default::default()
        };
        let action = action.encode_to_vec();
        Name { action, command }
    }
}

/// Makes calls side by side, which between them move `bytes`. The answers keep their order.
pub(super) async fn all<T>(
    bytes: u64,
    calls: impl IntoIterator<Item = impl Future<Output = Result<T>>>,
) -> Result<Vec<T>> {
    let calls: Vec<_> = calls.into_iter().collect();
    let rounds = (calls.len() / CALLS_AT_ONCE) as u32;
    let allowed = STEP + Duration::from_millis(200) * rounds + Duration::from_secs(bytes / SLOWEST);
    let answers = stream::iter(calls).buffered(CALLS_AT_ONCE);
    within(allowed, answers.try_collect()).await
}

async fn within<T>(allowed: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    let finished = tokio::time::timeout(allowed, work).await;
    finished.map_err(|_| anyhow!("it took more than {} seconds", allowed.as_secs()))?
}

pub(super) fn refusal(status: Status) -> anyhow::Error {
    match std::error::Error::source(&status) {
        Some(source) => anyhow!("{}", root_cause(source)),
        None => anyhow!("{:?}: {}", status.code(), status.message()),
    }
}

/// The layers above it say only "transport error".
fn root_cause(mut error: &dyn std::error::Error) -> &dyn std::error::Error {
    while let Some(source) = error.source() {
        error = source;
    }
    error
}

fn tls(service: &Service) -> Result<ClientTlsConfig> {
    let mut config = ClientTlsConfig::new().with_enabled_roots();
    if let Some(path) = &service.ca_certs {
        config = config.ca_certificate(Certificate::from_pem(fs_err::read(path)?));
    }
    if let Some(path) = &service.client_cert {
        let both = fs_err::read(path)?;
        config = config.identity(Identity::from_pem(&both, &both));
    }
    Ok(config)
}
