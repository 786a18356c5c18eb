#pragma once

namespace dampc {

/// These are thread-safe, never throw, and give NaN or an infinity at their poles.
double log_gamma(double x) noexcept;
double digamma(double x) noexcept;
double trigamma(double x) noexcept;
/// The derivative of trigamma.
double tetragamma(double x) noexcept;

}  // namespace dampc
