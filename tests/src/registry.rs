//! A sparse Cargo registry on loopback.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use serde_json::json;
use sha2::{Digest, Sha256};
use tiny_http::{Response, Server};

use crate::Tree;

pub struct Registry {
    server: Arc<Server>,
    files: Arc<Mutex<HashMap<String, Vec<u8>>>>,
    /// As in `http://127.0.0.1:1234`.
    pub address: String,
}

impl Registry {
    /// With a token, every request must bear it.
    pub fn start(token: Option<&'static str>) -> Registry {
        let server = Arc::new(Server::http("127.0.0.1:0").unwrap());
        let address = format!("http://{}", server.server_addr());
        let config = json!({ "dl": format!("{address}/dl"), "auth-required": token.is_some() });
        let files = Arc::new(Mutex::new(HashMap::from([(
            "/index/config.json".to_owned(),
            config.to_string().into_bytes(),
        )])));
        let (listener, served) = (Arc::clone(&server), Arc::clone(&files));
        std::thread::spawn(move || {
            for request in listener.incoming_requests() {
                let bears = |token: &str| {
                    request
                        .headers()
                        .iter()
                        .any(|header| header.field.equiv("Authorization") && header.value == token)
                };
                let (status, body) = match served.lock().unwrap().get(request.url()) {
                    _ if !token.is_none_or(bears) => (401, Vec::new()),
                    Some(body) => (200, body.clone()),
                    None => (404, Vec::new()),
                };
                let _ = request.respond(Response::from_data(body).with_status_code(status));
            }
        });
        Registry {
            server,
            files,
            address,
        }
    }

    pub fn index(&self) -> String {
        format!("sparse+{}/index/", self.address)
    }

    /// Puts this registry in the default one's place, in the sandbox's own Cargo home.
    pub fn serve(&self, sandbox: &Tree) {
        let config = sandbox.cargo_home.as_ref().unwrap().join("config.toml");
        sandbox.write(config.as_str(), self.as_default());
    }

    /// Cargo's config for that.
    pub(crate) fn as_default(&self) -> String {
        format!(
            "[source.crates-io]\nreplace-with = \"loopback\"\n[source.loopback]\nregistry = \"{}\"\n",
            self.index()
        )
    }

    /// `rest` follows the manifest's `[package]` keys. Without `files`, the library is empty.
    pub fn publish(&self, name: &str, version: &str, rest: &str, files: &[(&str, &str)]) {
        let manifest = format!(
            "[package]\nname = \"{name}\"\nversion = \"{version}\"\nedition = \"2021\"\n{rest}\n"
        );
        let mut archive = tar::Builder::new(flate2::write::GzEncoder::new(
            Vec::new(),
            flate2::Compression::fast(),
        ));
        let files = if files.is_empty() {
            &[("src/lib.rs", "")]
        } else {
            files
        };
        for (path, text) in files
            .iter()
            .copied()
            .chain([("Cargo.toml", manifest.as_str())])
        {
            let mut header = tar::Header::new_gnu();
            header.set_size(text.len() as u64);
            header.set_mode(0o644);
            archive
                .append_data(
                    &mut header,
                    format!("{name}-{version}/{path}"),
                    text.as_bytes(),
                )
                .unwrap();
        }
        let bytes = archive.into_inner().unwrap().finish().unwrap();

        let manifest: serde_json::Value = toml::from_str(&manifest).unwrap();
        let entry = json!({
            "name": name,
            "vers": version,
            "deps": dependencies(&manifest),
            "features": manifest.get("features").unwrap_or(&json!({})),
            "links": manifest["package"].get("links"),
            "cksum": format!("{:x}", Sha256::digest(&bytes)),
        });
        let folder = match name.len() {
            1 | 2 => name.len().to_string(),
            3 => format!("3/{}", &name[..1]),
            _ => format!("{}/{}", &name[..2], &name[2..4]),
        };
        let mut files = self.files.lock().unwrap();
        files
            .entry(format!("/index/{folder}/{name}").to_lowercase())
            .or_default()
            .extend(format!("{entry}\n").bytes());
        files.insert(format!("/dl/{name}/{version}/download"), bytes);
    }

    /// Serves any other file.
    pub fn put(&self, path: &str, content: Vec<u8>) {
        self.files.lock().unwrap().insert(path.to_owned(), content);
    }

    /// Changes a byte of an archive that does not stop it from unpacking.
    pub fn tamper(&self, name: &str, version: &str) {
        const GZIP_TIME: usize = 4;
        self.files
            .lock()
            .unwrap()
            .get_mut(&format!("/dl/{name}/{version}/download"))
            .unwrap()[GZIP_TIME] ^= 1;
    }
}

impl Drop for Registry {
    fn drop(&mut self) {
        self.server.unblock();
    }
}

fn dependencies(manifest: &serde_json::Value) -> Vec<serde_json::Value> {
    let targets = manifest["target"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(target, tables)| (Some(target), tables));
    let mut all = Vec::new();
    for (target, tables) in targets.chain([(None, manifest)]) {
        for (table, kind) in [("dependencies", "normal"), ("build-dependencies", "build")] {
            for (name, detail) in tables[table].as_object().into_iter().flatten() {
                all.push(json!({
                    "name": name,
                    "package": detail.get("package"),
                    "req": detail.get("version").unwrap_or(detail),
                    "features": detail.get("features").unwrap_or(&json!([])),
                    "optional": detail["optional"] == true,
                    "default_features": detail["default-features"] != false,
                    "target": target,
                    "kind": kind,
                }));
            }
        }
    }
    all
}
