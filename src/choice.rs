//! Enums that options choose among by name.

/// A name in its American spelling. Names are British, and either spelling is accepted.
pub(crate) fn american(name: &str) -> String {
    name.replace("centre", "center")
}

/// Declares an enum whose variants have names on the command line.
macro_rules! named_choice {
    ($(#[$doc:meta])* $kind:ident, $noun:literal { $($(#[$about:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $kind {
            $($(#[$about])* $variant,)*
        }

        impl $kind {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant,)*];

            /// As options and columns name it.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }

        impl std::fmt::Display for $kind {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.pad(self.as_str())
            }
        }

        impl std::str::FromStr for $kind {
            type Err = $crate::Error;

            fn from_str(text: &str) -> $crate::Result<Self> {
                let name = $crate::choice::american(&text.to_ascii_lowercase());
                let found = Self::ALL.iter().find(|known| $crate::choice::american(known.as_str()) == name);
                found.copied().ok_or_else(|| {
                    $crate::error::bad_input!("there is no {} `{text}`; choose from {}", $noun, [$($name),*].join(", "))
                })
            }
        }
    };
}
pub(crate) use named_choice;
