//! Turns `s3://bucket/prefix` and the `AWS_*` variables into a client.

use anyhow::{Context, bail, ensure};
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Name};
use object_store::path::Path as Key;
use object_store::{ClientConfigKey, ClientOptions, RetryConfig};
use reqwest::Url;
use serde::Deserialize;

use super::listing_check::CheckingConnector;

/// Where the credentials come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Credentials {
    /// The first of the next three whose variables are set.
    #[serde(alias = "")]
    Auto,
    Keys,
    WebIdentity,
    Container,
    Instance,
    Anonymous,
}

type Config = Vec<(Name, String)>;

/// Makes the client and the key of the prefix, without any request. `location` is what follows
/// `s3://`.
pub fn client(
    location: &str,
    asked: Credentials,
    variables: impl Iterator<Item = (String, String)>,
) -> anyhow::Result<(AmazonS3, Key)> {
    let (bucket, prefix) = location.split_once('/').unwrap_or((location, ""));
    let is_plain = |c: char| c.is_ascii_alphanumeric() || matches!(c, '.' | '-' | '_');
    ensure!(
        !bucket.is_empty() && bucket.chars().all(is_plain),
        "write it as s3://BUCKET or s3://BUCKET/PREFIX"
    );
    let prefix = Key::parse(prefix)?;

    // Retries and deadlines are left to `Patience`.
    let mut builder = AmazonS3Builder::new()
        .with_retry(RetryConfig {
            max_retries: 0,
            ..RetryConfig::default()
        })
        .with_http_connector(CheckingConnector)
        .with_client_options(ClientOptions::new().with_timeout_disabled())
        .with_disable_bulk_delete(true);
    let config = configure(asked, variables)?;
    check_endpoint(&config)?;
    for (name, value) in config {
        builder = builder.with_config(name, value);
    }
    Ok((builder.with_bucket_name(bucket).build()?, prefix))
}

/// The library takes the first source that it has settings for, and with none it asks the
/// instance's metadata address. So it gets all that the chosen source needs, and nothing of any
/// other.
fn configure(
    asked: Credentials,
    variables: impl Iterator<Item = (String, String)>,
) -> anyhow::Result<Config> {
    use Credentials::{Anonymous, Auto, Container, Instance, Keys, WebIdentity};
    let given = variables.filter(|(name, value)| name.starts_with("AWS_") && !value.is_empty());
    let mut config: Config = given
        .filter_map(|(name, value)| Some((name.to_lowercase().parse().ok()?, value)))
        .collect();
    let has = |name| value(&config, name).is_some();
    let lacks = |source| match source {
        Keys if !(has(Name::AccessKeyId) && has(Name::SecretAccessKey)) => {
            Some("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
        }
        WebIdentity if !(has(Name::WebIdentityTokenFile) && has(Name::RoleArn)) => {
            Some("AWS_WEB_IDENTITY_TOKEN_FILE and AWS_ROLE_ARN")
        }
        Container
            if !(has(Name::ContainerCredentialsRelativeUri)
                || has(Name::ContainerCredentialsFullUri)
                    && has(Name::ContainerAuthorizationTokenFile)) =>
        {
            Some(
                "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI, \
                 or AWS_CONTAINER_CREDENTIALS_FULL_URI and AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
            )
        }
        _ => None,
    };
    let chosen = match asked {
        Auto => [Keys, WebIdentity, Container]
            .into_iter()
            .find(|&source| lacks(source).is_none())
            .context(
                "no source of credentials is chosen; set AWS_ACCESS_KEY_ID and \
             AWS_SECRET_ACCESS_KEY, or set `s3_credentials` (SETSTONE_S3_CREDENTIALS) to \
             web-identity, container, instance or anonymous",
            )?,
        asked => asked,
    };
    if let Some(variables) = lacks(chosen) {
        bail!("the source in `s3_credentials` needs {variables}");
    }
    config.retain(|(name, _)| match name {
        Name::AccessKeyId | Name::SecretAccessKey | Name::Token => chosen == Keys,
        Name::WebIdentityTokenFile | Name::RoleArn => chosen == WebIdentity,
        Name::ContainerCredentialsRelativeUri | Name::ContainerCredentialsFullUri => {
            chosen == Container
        }
        Name::MetadataEndpoint => chosen == Instance,
        Name::SkipSignature => false,
        _ => true,
    });
    config.extend((chosen == Anonymous).then(|| (Name::SkipSignature, true.to_string())));
    Ok(config)
}

/// The library finds these faults only in its first request, and does not name them.
fn check_endpoint(config: &Config) -> anyhow::Result<()> {
    let Some(endpoint) = value(config, Name::S3Endpoint).or(value(config, Name::Endpoint)) else {
        return Ok(());
    };
    match Url::parse(endpoint).as_ref().map(Url::scheme) {
        Ok("https") => {}
        Ok("http") => ensure!(
            value(config, Name::Client(ClientConfigKey::AllowHttp))
                .is_some_and(|allowed| allowed != "false"),
            "AWS_ENDPOINT_URL is not encrypted; to allow that, set AWS_ALLOW_HTTP=true"
        ),
        _ => bail!("AWS_ENDPOINT_URL must be https://HOST or http://HOST, with or without a port"),
    }
    Ok(())
}

fn value(config: &Config, wanted: Name) -> Option<&str> {
    config
        .iter()
        .find(|(name, _)| *name == wanted)
        .map(|(_, value)| value.as_str())
}

#[cfg(test)]
mod tests {
    use super::Credentials::*;
    use super::*;

    const VARIABLES: [&str; 7] = [
        "AWS_ACCESS_KEY_ID",
        "AWS_SECRET_ACCESS_KEY",
        "AWS_WEB_IDENTITY_TOKEN_FILE",
        "AWS_ROLE_ARN",
        "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
        "AWS_CONTAINER_CREDENTIALS_FULL_URI",
        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
    ];

    /// What `AmazonS3Builder::build` does with these settings.
    fn taken_by_the_library(config: &Config) -> Credentials {
        let has = |name| value(config, name).is_some();
        match () {
            () if has(Name::AccessKeyId) || has(Name::SecretAccessKey) => Keys,
            () if has(Name::WebIdentityTokenFile) && has(Name::RoleArn) => WebIdentity,
            () if has(Name::ContainerCredentialsRelativeUri) => Container,
            () if has(Name::ContainerCredentialsFullUri)
                && has(Name::ContainerAuthorizationTokenFile) =>
            {
                Container
            }
            () if has(Name::SkipSignature) => Anonymous,
            () => Instance,
        }
    }

    #[test]
    fn whatever_is_set_the_source_is_the_one_asked_for_and_never_the_instance_unasked() {
        for set in 0..1 << VARIABLES.len() {
            let all = |bits: u32| set & bits == bits;
            let complete = [
                (Keys, all(0b11)),
                (WebIdentity, all(0b1100)),
                (Container, all(0x10) || all(0x60)),
            ];
            let complete: Vec<_> = complete
                .iter()
                .filter(|(_, is)| *is)
                .map(|&(source, _)| source)
                .collect();
            for asked in [Auto, Keys, WebIdentity, Container, Instance, Anonymous] {
                let expected = match asked {
                    Auto => complete.first().copied(),
                    Instance | Anonymous => Some(asked),
                    _ => complete.contains(&asked).then_some(asked),
                };
                // An empty variable counts as unset.
                let variables = (0..)
                    .zip(VARIABLES)
                    .map(|(bit, name)| (name.into(), "x".repeat(all(1 << bit).into())));
                let config = configure(asked, variables).ok();
                assert_eq!(
                    config.as_ref().map(taken_by_the_library),
                    expected,
                    "{asked:?} with {set:07b}"
                );
            }
        }
    }
}
