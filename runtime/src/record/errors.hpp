#pragma once

#include "dampc/error.hpp"

namespace dampc::record {

/// A failure of the record, and never of the model.
class RecordError : public Error {
 public:
  using Error::Error;
};

/// Bytes that are not what we wrote. `what()` is a clause.
class Damage : public RecordError {
 public:
  using RecordError::RecordError;
};

}  // namespace dampc::record
