//! The folders whose paths differ from one checkout to the next, and how to swap those paths.

use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};
use memchr::memmem;

#[derive(Clone, Debug)]
pub(crate) struct Roots {
    /// Names and paths, the longest path first, since one may lie inside another.
    folders: Vec<(&'static str, String)>,
    /// Other ways to write those paths, which can be found but not swapped.
    disguises: Vec<String>,
    /// The real place of each root that is reached through a symlink, and the root.
    links: Vec<(Utf8PathBuf, Utf8PathBuf)>,
}

impl Roots {
    pub(crate) fn new(folders: &[(&'static str, &Utf8Path)]) -> Roots {
        let named = folders.iter().map(|(name, path)| (*name, path.to_string()));
        let mut folders: Vec<_> = named.collect();
        folders.sort_by_key(|(_, path)| std::cmp::Reverse(path.len()));
        let (mut disguises, mut links) = (Vec::new(), Vec::new());
        for (_, path) in &folders {
            let real = paths::real(Utf8Path::new(path)).ok();
            let moved = real.clone().filter(|real| real != path);
            links.extend(moved.map(|real| (real, path.into())));
            disguises.extend(real.map(String::from));
            disguises.extend([
                path.replace(' ', "\\ "),
                path.replace(' ', "%20"),
                path.replace('\\', "/"),
                path.escape_default().to_string(),
            ]);
        }
        disguises.retain(|disguise| folders.iter().all(|(_, path)| path != disguise));
        Roots {
            folders,
            disguises,
            links,
        }
    }

    /// The same folders as a makefile spells them.
    pub(crate) fn for_makefile(&self) -> Roots {
        let mut roots = self.clone();
        for (_, path) in &mut roots.folders {
            *path = path.replace(' ', "\\ ");
        }
        roots
    }

    pub(crate) fn paths(&self) -> Vec<String> {
        let mut paths: Vec<_> = self.folders.iter().map(|it| it.1.clone()).collect();
        paths.dedup();
        paths
    }

    /// A path that means the same in any checkout, such as `{checkout}/src`.
    pub(crate) fn portable(&self, path: &Utf8Path) -> String {
        let inside = self.folders.iter().find_map(|(name, root)| {
            let rest = path.strip_prefix(root).ok()?;
            Some(format!("{{{name}}}/{rest}"))
        });
        inside.unwrap_or_else(|| path.to_string())
    }

    pub(crate) fn resolve(&self, portable: &str) -> Utf8PathBuf {
        let inside = self.folders.iter().find_map(|(name, root)| {
            let rest = portable.strip_prefix(&format!("{{{name}}}/"))?;
            Some(Utf8Path::new(root).join(rest).components().collect())
        });
        inside.unwrap_or_else(|| portable.into())
    }

    /// The path through a root as it is spelled here, for one that goes by that root's real place.
    pub(crate) fn respell(&self, path: &Utf8Path) -> Utf8PathBuf {
        let mut links = self.links.iter();
        let inside = links.find_map(|(real, root)| Some(root.join(path.strip_prefix(real).ok()?)));
        inside.unwrap_or_else(|| path.to_owned())
    }

    /// Puts a mark in place of each root. Marks hold a zero byte, which text does not.
    pub(crate) fn mark(&self, text: &[u8]) -> Vec<u8> {
        let folders = self.folders.iter();
        folders.fold(text.to_vec(), |text, (name, path)| {
            replace(&text, path, &mark_for(name), is_whole_path)
        })
    }

    pub(crate) fn fill(&self, marked: &[u8]) -> Vec<u8> {
        let folders = self.folders.iter();
        folders.fold(marked.to_vec(), |text, (name, path)| {
            replace(&text, &mark_for(name), path, |_, _| true)
        })
    }

    /// Every offset at which a root is named, in any spelling.
    pub(crate) fn mentions<'a>(&'a self, bytes: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
        let paths = self.folders.iter().map(|(_, path)| path);
        let outermost = paths.clone().filter(move |path| {
            let encloses = |other: &String| other != *path && path.starts_with(other);
            !paths.clone().any(encloses)
        });
        let spellings = outermost.chain(&self.disguises);
        spellings.flat_map(|path| memmem::find_iter(bytes, path))
    }

    pub(crate) fn are_named_in(&self, bytes: impl AsRef<[u8]>) -> bool {
        self.mentions(bytes.as_ref()).next().is_some()
    }

    pub(crate) fn are_disguised_in(&self, text: &[u8]) -> bool {
        let mut disguises = self.disguises.iter();
        disguises.any(|path| memmem::find(text, path.as_bytes()).is_some())
    }
}

pub(crate) fn is_text(bytes: &[u8]) -> bool {
    memchr::memchr(0, bytes).is_none() && str::from_utf8(bytes).is_ok()
}

fn mark_for(name: &str) -> String {
    format!("\0{name}\0")
}

fn replace(text: &[u8], old: &str, new: &str, applies: fn(&[u8], &[u8]) -> bool) -> Vec<u8> {
    let mut result = Vec::with_capacity(text.len());
    let mut copied = 0;
    for start in memmem::find_iter(text, old) {
        if applies(&text[..start], &text[start + old.len()..]) {
            result.extend_from_slice(&text[copied..start]);
            result.extend_from_slice(new.as_bytes());
            copied = start + old.len();
        }
    }
    result.extend_from_slice(&text[copied..]);
    result
}

/// `/app` is a whole path in `-I/app/include`, but not in `/app2` or `/srv/app`.
fn is_whole_path(before: &[u8], after: &[u8]) -> bool {
    let in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || b"-_.".contains(byte);
    let name_before = before.iter().rev().take_while(in_name).count();
    let is_tail = name_before > 0 && before[..before.len() - name_before].ends_with(b"/");
    let mut name_after = after.iter().take_while(in_name);
    !is_tail && name_after.all(|byte| *byte == b'.')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn roots(checkout: &str, build: &str) -> Roots {
        Roots::new(&[("checkout", checkout.into()), ("build", build.into())])
    }

    #[test]
    fn only_whole_paths_move() {
        let text = "-I/app/include /app/target/x file:///app /app2 /srv/app/y in /app.";
        let marked = roots("/app", "/app/target").mark(text.as_bytes());
        assert_eq!(
            str::from_utf8(&roots("/new", "/out").fill(&marked)),
            Ok("-I/new/include /out/x file:///new /app2 /srv/app/y in /new.")
        );
    }
}
