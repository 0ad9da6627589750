//! The library through its public interface, compared with the standard library's collections.

/// Makes a module of tests, each of which calls the function of its name with `$argument`.
macro_rules! tests_with {
    ($module:ident, $argument:expr, $($test:ident),+) => {
        mod $module {
            $(
                #[test]
                fn $test() {
                    super::$test($argument);
                }
            )+
        }
    };
}

/// Runs each named `fn(Engine)` on every engine that serves a set of any keys.
macro_rules! on_every_engine {
    ($($test:ident),+ $(,)?) => {
        tests_with!(displace, setstone::Engine::Displace, $($test),+);
        tests_with!(hmp, setstone::Engine::Hmp, $($test),+);
        tests_with!(fks, setstone::Engine::Fks, $($test),+);
        tests_with!(cuckoo, setstone::Engine::Cuckoo, $($test),+);
        tests_with!(chaining, setstone::Engine::Chaining, $($test),+);
        tests_with!(linear, setstone::Engine::Linear, $($test),+);
        tests_with!(quadratic, setstone::Engine::Quadratic, $($test),+);
        tests_with!(double, setstone::Engine::Double, $($test),+);
        tests_with!(skiplist, setstone::Engine::Skiplist, $($test),+);
    };
}

/// Runs each named `fn(Design)` for the listed kinds, on every engine that serves them.
macro_rules! on_kinds {
    ([$($kind:ident),+]: $tests:tt) => { $(on_kinds!($kind $tests);)+ };
    (map $tests:tt) => {
        on_kinds!(@ map_displace, Map, Displace, $tests);
        on_kinds!(@ map_hmp, Map, Hmp, $tests);
        on_kinds!(@ map_fks, Map, Fks, $tests);
        on_kinds!(@ map_cuckoo, Map, Cuckoo, $tests);
        on_kinds!(@ map_chaining, Map, Chaining, $tests);
        on_kinds!(@ map_linear, Map, Linear, $tests);
        on_kinds!(@ map_quadratic, Map, Quadratic, $tests);
        on_kinds!(@ map_double, Map, Double, $tests);
        on_kinds!(@ map_skiplist, Map, Skiplist, $tests);
    };
    (filter $tests:tt) => {
        on_kinds!(lossy_filter $tests);
        on_kinds!(@ filter_bloom, Filter, Bloom, $tests);
    };
    (lossy_filter $tests:tt) => {
        on_kinds!(@ filter_ribbon, Filter, Ribbon, $tests);
        on_kinds!(@ filter_displace, Filter, Displace, $tests);
        on_kinds!(@ filter_hmp, Filter, Hmp, $tests);
    };
    (bloomier $tests:tt) => {
        on_kinds!(@ bloomier_ribbon, Bloomier, Ribbon, $tests);
        on_kinds!(@ bloomier_displace, Bloomier, Displace, $tests);
        on_kinds!(@ bloomier_hmp, Bloomier, Hmp, $tests);
    };
    (ids $tests:tt) => {
        on_kinds!(@ ids_displace, Ids, Displace, $tests);
        on_kinds!(@ ids_hmp, Ids, Hmp, $tests);
    };
    (@ $module:ident, $kind:ident, $engine:ident, [$($test:ident),+ $(,)?]) => {
        tests_with!(
            $module,
            crate::kinds::model::Design { kind: setstone::Kind::$kind, engine: setstone::Engine::$engine },
            $($test),+
        );
    };
}

mod agreement;
mod budgets;
mod classic;
mod domains;
mod files;
mod golden;
mod key_types;
mod kinds;
mod order;
mod reproducible;
mod support;
