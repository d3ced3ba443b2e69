//! The files of a subject, on disk or built in.

use std::fs;
use std::path::Path;

use super::ANATOMY_KEY;
use crate::formats::{FileError, nearest_words, template_file, template_files};
use crate::framework::Build;
use crate::framework::parameters::FilePath;

const PARTS: [&str; 5] = ["bem", "bem/flash", "bem/watershed", "label", "surf"];

pub(crate) struct SubjectFolder {
    pub(crate) subject: String,
    /// The folder's path as the pipeline gives it. The template has none.
    path: Option<String>,
    /// The paths of the files within the folder, such as `surf/lh.white`, in order.
    files: Vec<String>,
    /// The same for links that lead nowhere, each with its target.
    dangling: Vec<(String, String)>,
}

/// The names of a folder's entries that are `wanted`, in order. A link that leads nowhere is neither file nor folder.
fn entries(folder: &Path, wanted: impl Fn(&Path) -> bool) -> Vec<String> {
    let all = fs::read_dir(folder).into_iter().flatten().flatten();
    let names =
        all.filter(|entry| wanted(&entry.path())).filter_map(|entry| entry.file_name().into_string().ok());
    // A copy from macOS has a hidden twin of each file.
    let mut names: Vec<String> = names.filter(|name| !name.starts_with('.')).collect();
    names.sort();
    names
}

fn is_subject(folder: &Path) -> bool {
    PARTS.iter().any(|part| folder.join(part).is_dir())
}

impl SubjectFolder {
    pub(crate) fn template() -> Self {
        Self {
            subject: "fsaverage5".into(),
            path: None,
            files: template_files().map(Into::into).collect(),
            dangling: Vec::new(),
        }
    }

    /// The folder that the parameter `path` names.
    pub(crate) fn open(build: &mut Build, path: &FilePath) -> Option<Self> {
        let folder = Path::new(".").join(build.folder()).join(&path.0);
        let real = folder.canonicalize().unwrap_or(folder.clone());
        let subject =
            folder.file_name().or(real.file_name()).unwrap_or_default().to_string_lossy().into_owned();
        if is_subject(&folder) {
            let listed = |wanted: fn(&Path) -> bool| {
                let of_part = |part| {
                    entries(&folder.join(part), wanted).into_iter().map(move |name| format!("{part}/{name}"))
                };
                PARTS.into_iter().flat_map(of_part).collect::<Vec<_>>()
            };
            let with_target = |file: String| {
                let target = folder.join(&file).read_link().ok()?;
                Some((file, target.display().to_string()))
            };
            let dangling = listed(|path| !path.exists()).into_iter().filter_map(with_target).collect();
            return Some(Self {
                subject,
                path: Some(path.0.clone()),
                files: listed(Path::is_file),
                dangling,
            });
        }
        let nearest =
            |within: &Path| nearest_words(&subject, entries(within, is_subject).iter().map(String::as_str));
        let inside = nearest(&folder);
        let beside = folder.parent().map(nearest).unwrap_or_default();
        let remedy = if !inside.is_empty() {
            format!("name one of the subjects in it, such as {inside}")
        } else if !beside.is_empty() {
            format!("the subjects next to it with the most similar names are {beside}")
        } else {
            "a relative path starts at the pipeline file's folder; `template: fsaverage5` needs no files"
                .into()
        };
        let cause =
            if folder.is_dir() { "it has no `surf` or `bem` in it" } else { "there is no such folder" };
        build.refuse("path", format!("{} is not a FreeSurfer subject: {cause}", path.0), remedy)
    }

    pub(crate) fn is_template(&self) -> bool {
        self.path.is_none()
    }

    pub(super) fn has(&self, file: &str) -> bool {
        self.files.iter().any(|known| known == file)
    }

    /// Where the `file` points, if it is a link that leads nowhere.
    pub(super) fn dangling_link(&self, file: &str) -> Option<&str> {
        self.dangling.iter().find(|(link, _)| link == file).map(|(_, target)| target.as_str())
    }

    /// The files whose paths within the folder begin and end so, with no further folder in between.
    pub(crate) fn ending_in<'a>(&'a self, start: &str, ending: &str) -> impl Iterator<Item = &'a str> {
        let is_wanted = move |file: &&str| {
            file.strip_prefix(start).is_some_and(|rest| rest.ends_with(ending) && !rest.contains('/'))
        };
        self.files.iter().map(String::as_str).filter(is_wanted)
    }

    /// The file's path from the pipeline's folder.
    pub(super) fn path_of(&self, file: &str) -> String {
        format!("{}/{file}", self.path.as_deref().unwrap_or(&self.subject).trim_end_matches('/'))
    }

    /// What `parse` makes of one of the folder's files. `key` is the parameter to blame.
    pub(crate) fn read<T>(
        &self,
        build: &mut Build,
        key: &str,
        file: &str,
        parse: impl FnOnce(&[u8]) -> Result<T, FileError>,
    ) -> Option<T> {
        let path = FilePath(self.path_of(file));
        match self.is_template().then(|| template_file(file)).flatten() {
            Some(bytes) => build.accept(key, &path, parse(&bytes)),
            None => build.read(key, &path, parse),
        }
    }

    pub(super) fn refuse_missing<T>(&self, build: &mut Build, file: &str, command: &str) -> Option<T> {
        if let Some(target) = self.dangling_link(file) {
            let message = format!(
                "{file} of the subject `{}` is a dangling link: it leads to {target}, which does not exist",
                self.subject
            );
            return build.refuse(
                ANATOMY_KEY,
                message,
                "copy the subject with its links resolved, as `cp -rL` does",
            );
        }
        let remedy = match self.is_template() {
            true => "the template does not have it; give `anatomy.subject` the `path` of a subject that does"
                .into(),
            false => format!("`{command}` makes it"),
        };
        build.refuse(ANATOMY_KEY, format!("the subject `{}` lacks {file}", self.subject), remedy)
    }
}
