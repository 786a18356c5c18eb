#pragma once

namespace dampc {

/// These are thread-safe, never throw, and give NaN or an infinity at their poles.
double log_gamma(double x) noexcept;
double digamma(double x) noexcept;
double trigamma(double x) noexcept;
/// The derivative of trigamma.
double tetragamma(double x) noexcept;
/// The Bessel functions J, Y and K of a whole order.
double bessel_j(double order, double x) noexcept;
double bessel_y(double order, double x) noexcept;
double bessel_k(double order, double x) noexcept;
/// The two real branches of Lambert's W.
double lambert_w0(double x) noexcept;
double lambert_wm1(double x) noexcept;
/// log(1 + x^2), even if the square overflows.
double log1p_square(double x) noexcept;

}  // namespace dampc
