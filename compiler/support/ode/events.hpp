// An event is the time at which a switch of the right-hand side changes. Between two events the switches are
// locked, so that an integrator sees smooth equations, and each switch's level is smooth too.
#pragma once

#include <array>
#include <optional>

#include "support/ode/slide.hpp"

namespace dampc::ode {

class Events {
 public:
  /// Gives the states at a time within a step.
  using Interpolant = std::function<const double*(double)>;

  Events(System& system, const Problem& problem);

  /// Locks the switches as they are here. It returns false if the right-hand side has reported a failure.
  bool begin_piece(double time, const double* state);

  /// A time just after the first event of a step, which must begin where the last one ended. It is
  /// infinite if there is none.
  double find(double from, double to, const Interpolant& states_at);

  /// Carries the states and columns across the event that `find` gave, and begins the next piece.
  bool cross(double time, double* whole);

 private:
  /// The levels at which a switch keeps its mode.
  struct Band {
    double low = 0;
    double high = 0;

    double margin(double level) const { return std::min(level - low, high - level); }
  };

  /// This holds what is remembered of a place in the code.
  struct Site {
    double last_event = -infinity;
    /// Widens the bands of a switch that chatters.
    double slack = 0;
    /// This is how many of its latest events followed one another at once, and changed nothing.
    int idle_events = 0;
    /// This is how much its levels have held up the search of the current step.
    int roughness = 0;
  };

  std::size_t site_index(std::size_t position) const {
    return static_cast<std::size_t>(modes_[position + reading::site]) / switch_kinds;
  }
  SwitchKind kind_at(std::size_t position) const { return kind_of_site(modes_[position + reading::site]); }
  const Band& band_at(std::size_t position) const { return bands_[position / reading::size]; }
  void watch(std::span<const double> modes, double widening);
  void read(double time, const double* state, Readings& readings);
  bool is_crossed(const Readings& readings, std::size_t position) const;
  std::size_t end_of_match(const Readings& readings) const;
  bool is_past_event(const Readings& readings) const;
  Site* unresolved_site();
  double locate(double early, double late, const Interpolant& states_at);
  bool end_slide(double time, const double* state);
  bool jump(double time, double* whole, bool has_slid);
  std::size_t damp_chatter(double time, const double* state);
  void try_slide(double time, const double* state, const Readings& old_modes, std::size_t position);

  System& system_;
  const Problem& problem_;
  /// This is what is watched: the system's modes, or in a slide those of each side and then a comparison for
  /// each side, which holds while that side leads to the border.
  Readings modes_;
  std::vector<Band> bands_;
  std::optional<Slide> slide_;
  /// The sign with which the first side of the slide moves the level.
  double direction_ = 0;
  std::vector<Site> sites_;
  double span_;
  /// The length of the next interval to be searched.
  double stride_;
  /// The samples are evenly spaced in time. Around an event, the first two lie just before and after it.
  std::array<Readings, 4> samples_;
  double early_time_ = 0;
  std::vector<double> early_state_;
  /// The rates of change before and after an event, and room for others.
  std::vector<double> before_;
  std::vector<double> after_;
  std::vector<double> scratch_;
  Readings part_;
};

}  // namespace dampc::ode
