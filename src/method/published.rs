//! Coefficients of published methods, each rounded to the nearest f64.

use num_complex::Complex64;

use super::tableau::Splitting;

const fn c(re: f64, im: f64) -> Complex64 {
    Complex64::new(re, im)
}

fn real(values: &[f64]) -> Vec<Complex64> {
    values.iter().map(|&value| value.into()).collect()
}

/// `half`, then all but its last entry in reverse.
fn about_last(half: &[Complex64]) -> Vec<Complex64> {
    half.iter().chain(half.iter().rev().skip(1)).copied().collect()
}

/// `half`, then itself in reverse.
fn mirrored(half: &[Complex64]) -> Vec<Complex64> {
    half.iter().chain(half.iter().rev()).copied().collect()
}

/// A palindrome around the one middle entry that makes its sum 1.
fn with_middle(outer: &[f64]) -> Vec<Complex64> {
    about_last(&real(&[outer, &[1.0 - 2.0 * outer.iter().sum::<f64>()]].concat()))
}

/// A palindrome around the middle pair that makes its sum 1.
fn with_middle_pair(outer: &[f64]) -> Vec<Complex64> {
    mirrored(&real(&[outer, &[0.5 - outer.iter().sum::<f64>()]].concat()))
}

/// Kick–drift–kick, order 2.
pub(super) fn strang() -> Splitting {
    Splitting::interleave(&real(&[1.0]), &real(&[0.5, 0.5]))
}

/// Order 4, with real drifts and complex kicks: the base method of the T-methods paper.
/// Blanes, Casas, Chartier and Murua, Math. Comp. 82 (2013).
pub(super) fn s4() -> Splitting {
    let drifts = real(&[0.18596881959910913, 0.31403118040089084]);
    let kicks = [
        c(0.060078275263542355, -0.06031484125337852),
        c(0.2702118391336108, 0.15290393229116195),
        c(0.3394197712056937, -0.18517818207556688),
    ];
    Splitting::interleave(&mirrored(&drifts), &about_last(&kicks))
}

/// A complex palindromic composition of Strang steps, order 6. From the same paper as [`s4`].
pub(super) fn p6s7() -> Vec<Complex64> {
    about_last(&[
        c(0.11690003755466129, 0.04342825461606034),
        c(0.12955910128208825, -0.1239896121880926),
        c(0.18653249281213383, 0.003107430710072675),
        c(0.13401673670223327, 0.15490785372391916),
    ])
}

/// Its sibling of order 8.
pub(super) fn p8s15() -> Vec<Complex64> {
    about_last(&[
        c(0.0534757783876186, 0.006169356340079532),
        c(0.041276342845804254, -0.06994857439070781),
        c(0.08653355860467571, -0.023112501636914876),
        c(0.07964885566302105, 0.049780495455654335),
        c(0.06998105284632312, -0.05262393784159054),
        c(0.08729548075995522, 0.010035268644688735),
        c(0.04281288641963208, 0.07605945645884353),
        c(0.07795208894593994, 0.007280873939894204),
    ])
}

/// A symmetric-conjugate composition of Strang steps, of order 8 once the real part is taken.
/// Blanes, Casas, Chartier and Escorihuela-Tomàs, arXiv 2101.04100.
pub(super) fn sc9() -> Vec<Complex64> {
    let half = [
        c(0.08848457824129989, -0.07427185309152125),
        c(0.15956870501880174, 0.023225652810097207),
        c(0.09359461460849453, 0.1379635692449655),
        c(0.15769224955121858, -0.07166960107892295),
        c(0.0013197051603705526, 0.0),
    ];
    half.into_iter().chain(half.iter().rev().skip(1).map(Complex64::conj)).collect()
}

/// A real composition of Strang steps, order 10. Sofroniou and Spaletta (2005).
pub(super) fn ss10() -> Vec<Complex64> {
    about_last(&real(&[
        0.07879572252168641,
        0.3130961034151085,
        0.027918383235078066,
        -0.22959284159390708,
        0.13096206107716488,
        -0.2697334056545107,
        0.07497334315589144,
        0.1119934239998102,
        0.36613344954622673,
        -0.3991056301360359,
        0.10308739852747108,
        0.41143087395589023,
        -0.0048663605831352616,
        -0.3920333537086399,
        0.05194250296244965,
        0.050665090759924494,
        0.049674370639729876,
        0.049317735759594535,
    ]))
}

/// SRKN6b, order 4. Blanes and Moan, J. Comput. Appl. Math. 142 (2002).
pub(super) fn rkn4() -> Splitting {
    Splitting::interleave(
        &with_middle_pair(&[0.245298957184271, 0.60487266571108]),
        &with_middle(&[0.0829844064174052, 0.396309801498368, -0.0390563049223486]),
    )
}

/// SRKN11b, order 6 for q″ = g(q). From the same paper as [`rkn4`].
pub(super) fn rkn6() -> Splitting {
    Splitting::interleave(
        &with_middle(&[
            0.123229775946271,
            0.290553797799558,
            -0.127049212625417,
            -0.246331761062075,
            0.357208872795928,
        ]),
        &with_middle_pair(&[
            0.0414649985182624,
            0.198128671918067,
            -0.0400061921041533,
            0.0752539843015807,
            -0.0115113874206879,
        ]),
    )
}

/// A19, order 8 for q″ = g(q). Blanes, Casas and Escorihuela-Tomàs, arXiv 2202.01541.
pub(super) fn rkn8() -> Splitting {
    Splitting::interleave(
        &with_middle_pair(&[
            0.0505805,
            0.149999,
            -0.055179551077161555,
            0.42375589883533793,
            -0.21349535358465904,
            -0.06807697745740326,
            0.22791705697401343,
            -0.2353736193810589,
            0.387413869179878,
        ]),
        &with_middle(&[
            0.12947860656053672,
            0.22225726009267113,
            -0.05775148933251472,
            -0.05783122621039249,
            0.10308729743717536,
            -0.14081961255409076,
            0.023446260349282627,
            0.1348545173566841,
            0.02879738210737793,
        ]),
    )
}
