//! The formats that an upload may have.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use serde::Serialize;

/// The syntax of an input, under any compression. It is written as the option `format` takes it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
pub enum Format {
    #[default]
    Lines,
    Csv,
    Tsv,
    Json,
    Ndjson,
    Parquet,
    Hosts,
    Adblock,
    Dnsmasq,
    Unbound,
    Rpz,
    Pwned,
}

impl Format {
    pub const ALL: [Self; 12] = [
        Self::Lines,
        Self::Csv,
        Self::Tsv,
        Self::Json,
        Self::Ndjson,
        Self::Parquet,
        Self::Hosts,
        Self::Adblock,
        Self::Dnsmasq,
        Self::Unbound,
        Self::Rpz,
        Self::Pwned,
    ];

    /// The format that a file's name stands for. The endings of compression are ignored, so
    /// `keys.csv.gz` is CSV.
    pub fn of_file_name(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
        let is_compression = |ending: &&str| ["gz", "zst", "zstd", "zip"].contains(ending);
        let endings = name.split('.').skip(1);
        let ending = endings.filter(|ending| !is_compression(ending)).last()?;
        // A file called ads.hosts may well hold bare names, so a list is known only by its content.
        ending
            .parse()
            .ok()
            .filter(|format: &Self| !format.is_list() && *format != Self::Pwned)
    }

    /// The Content-Type that a server reads as this format.
    #[cfg(feature = "client")]
    pub fn media_type(self) -> String {
        match self {
            Self::Lines => "text/plain".to_owned(),
            _ => format!("application/{self}"),
        }
    }

    /// Whether it is a blocklist: rules about domain names, in the syntax of some program.
    pub fn is_list(self) -> bool {
        matches!(
            self,
            Self::Hosts | Self::Adblock | Self::Dnsmasq | Self::Unbound | Self::Rpz
        )
    }

    #[cfg(feature = "ingest")]
    pub fn is_json(self) -> bool {
        matches!(self, Self::Json | Self::Ndjson)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

impl FromStr for Format {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let name = if name == "jsonl" { "ndjson" } else { name };
        let names = Self::ALL.map(|format| format.to_string());
        match names.iter().position(|known| known == name) {
            Some(index) => Ok(Self::ALL[index]),
            None => Err(format!("the formats are {}", names.join(", "))),
        }
    }
}
