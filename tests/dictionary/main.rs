//! The library through its public interface, compared with the standard library's collections.

/// Runs each named `fn(Engine)` of a module as one test for each engine. A new engine gets a line here.
macro_rules! on_every_engine {
    ($($test:ident),+ $(,)?) => {
        on_every_engine!(@engine displace, Displace, $($test),+);
        on_every_engine!(@engine hmp, Hmp, $($test),+);
    };
    (@engine $module:ident, $engine:ident, $($test:ident),+) => {
        mod $module {
            $(
                #[test]
                fn $test() {
                    super::$test(setstone::Engine::$engine);
                }
            )+
        }
    };
}

mod agreement;
mod files;
mod key_types;
mod reproducible;
mod support;
