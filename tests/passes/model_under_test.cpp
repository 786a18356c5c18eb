#include "model_under_test.hpp"

#include <fmt/core.h>

namespace dampc::testing {

std::string json_array(const std::string& name, int count, const std::function<double(int)>& value) {
  std::string text = "\"" + name + "\": [";
  for (int k = 0; k < count; ++k) text += fmt::format("{}{}", k > 0 ? "," : "", value(k));
  return text + "]";
}

ModelUnderTest::ModelUnderTest(const std::string& source, const std::string& data,
                               const ForeignFunctions& functions) {
  Data given;
  given.add_json("{" + data + "}");
  density_ = Program::parse(source, "m.dam")
                 .bind(std::move(given), {.listing = Listing::Ir, .functions = functions, .verify = true});
  workspace_ = density_->make_workspace();
}

std::string ModelUnderTest::code_of(const std::string& function) const {
  const std::string& listing = density_->listing();
  const std::size_t begin = listing.find(function + " {\n");
  return begin == std::string::npos ? "" : listing.substr(begin, listing.find("\n}\n", begin) - begin);
}

std::vector<std::size_t> ModelUnderTest::terms_of(const std::string& factor) const {
  std::vector<std::size_t> found;
  const std::vector<Term>& terms = density_->info().terms;
  for (std::size_t index = 0; index < terms.size(); ++index) {
    const TermKind kind = terms[index].kind;
    if (factor == (kind == TermKind::Jacobian ? "jacobian"
                   : kind == TermKind::Checks ? "checks"
                                              : terms[index].factor))
      found.push_back(index);
  }
  return found;
}

const Term& ModelUnderTest::term(const std::string& factor, std::size_t part) const {
  return density_->info().terms[terms_of(factor).at(part)];
}

Point ModelUnderTest::point_at(const ParameterValues& values) const {
  Point point = make_point(*density_);
  density_->place(values, point);
  return point;
}

Outcome ModelUnderTest::evaluate(const std::string& factor, Point& point, std::size_t part) const {
  return evaluate_term(*density_, terms_of(factor).at(part), point, *workspace_);
}

double ModelUnderTest::value(const std::string& factor, const ParameterValues& values) const {
  Point point = point_at(values);
  double sum = 0;
  for (std::size_t part = 0; part < terms_of(factor).size(); ++part) {
    const Outcome outcome = evaluate(factor, point, part);
    if (outcome.status != Status::Ok) throw Error(outcome.message);
    sum += outcome.value;
  }
  return sum;
}

std::vector<double> ModelUnderTest::draw(Point& point) const {
  std::size_t count = 0;
  for (const Variable& variable : density_->info().variables) count += value_count(variable);
  std::vector<double> values(count);
  density_->write_draw(point, values, *workspace_);
  return values;
}

std::string error_of(const std::string& source, const std::string& data, const ForeignFunctions& functions) {
  try {
    const ModelUnderTest model(source, data, functions);
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

}  // namespace dampc::testing
