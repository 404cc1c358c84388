//! One connection to a service, and what the service has said of itself.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use prost::Message;
use tonic::metadata::MetadataMap;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Identity};
use tonic::{Code, Request};

use super::Service;
use super::calls::{Refusal, patiently, root_cause, within};
use super::hashing::HashFunction;
use crate::protocol::api;
use crate::protocol::api::action_cache_client::ActionCacheClient;
use crate::protocol::api::capabilities_client::CapabilitiesClient;

/// How long a service may take to say that it is there.
const GREETING: Duration = Duration::from_secs(3);
/// Well below the 4 MiB that gRPC allows unless told otherwise.
const LARGEST_BATCH: i64 = 1 << 20;

pub(super) struct Connection {
    pub(super) channel: Channel,
    pub(super) instance: String,
    pub(super) can_execute: bool,
    pub(super) hash: HashFunction,
    /// In bytes.
    pub(super) largest_batch: i64,
    pub(super) largest_blob: i64,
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
            let channel = channel.map_err(|error| anyhow!("{}", root_cause(&error)))?;
            let instance = service.instance.clone().unwrap_or_default();
            let ask = async || {
                let instance_name = instance.clone();
                let question = api::GetCapabilitiesRequest { instance_name };
                let request = Request::from_parts(headers.clone(), Default::default(), question);
                let mut client = CapabilitiesClient::new(channel.clone());
                Ok(client.get_capabilities(request).await.map_err(Refusal)?)
            };
            let answer = patiently(ask).await?.into_inner();
            let cache = answer.cache_capabilities.unwrap_or_default();
            // Zero means that there is no limit.
            let limit = |advertised: i64| if advertised > 0 { advertised } else { i64::MAX };
            Ok(Connection {
                can_execute: answer
                    .execution_capabilities
                    .is_some_and(|it| it.exec_enabled),
                hash: HashFunction::among(&Vec::from_iter(cache.digest_functions()))?,
                largest_batch: limit(cache.max_batch_total_size_bytes).min(LARGEST_BATCH),
                largest_blob: limit(cache.max_cas_blob_size_bytes),
                channel,
                instance,
                headers,
            })
        })
        .await
    }

    pub(super) fn request<T>(&self, message: T) -> Request<T> {
        Request::from_parts(self.headers.clone(), Default::default(), message)
    }

    pub(super) async fn look_up(&self, name: &Name) -> Result<Option<api::ActionResult>> {
        let request = self.request(api::GetActionResultRequest {
            instance_name: self.instance.clone(),
            action_digest: Some(self.hash.of(&name.action)),
            digest_function: self.hash.number(),
            ..Default::default()
        });
        let mut client = ActionCacheClient::new(self.channel.clone());
        match client.get_action_result(request).await {
            Ok(result) => Ok(Some(result.into_inner())),
            Err(status) if status.code() == Code::NotFound => Ok(None),
            Err(status) => Err(Refusal(status).into()),
        }
    }

    pub(super) async fn record(&self, name: &Name, result: api::ActionResult) -> Result<()> {
        let request = self.request(api::UpdateActionResultRequest {
            instance_name: self.instance.clone(),
            action_digest: Some(self.hash.of(&name.action)),
            digest_function: self.hash.number(),
            action_result: Some(result),
            ..Default::default()
        });
        let mut client = ActionCacheClient::new(self.channel.clone());
        let answer = client.update_action_result(request).await;
        Ok(answer.map(drop).map_err(Refusal)?)
    }
}

/// An action that nobody runs, as a key for the action cache. A service may want both its blobs.
pub(super) struct Name {
    pub(super) action: Vec<u8>,
    pub(super) command: Vec<u8>,
}

impl Name {
    pub(super) fn of(words: &[&str], hash: HashFunction) -> Name {
        let command = api::Command {
            arguments: words.iter().map(ToString::to_string).collect(),
            ..Default::default()
        };
        let command = command.encode_to_vec();
        let action = api::Action {
            command_digest: Some(hash.of(&command)),
            input_root_digest: Some(hash.of(b"")),
            ..Default::default()
        };
        let action = action.encode_to_vec();
        Name { action, command }
    }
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
