#include "check/library.hpp"

#include <doctest/doctest.h>

#include <set>

#include "check/front_end.hpp"
#include "check/function_table.hpp"
#include "check/library_catalogue.hpp"
#include "check/typing.hpp"
#include "dampc/error.hpp"

using namespace dampc;

TEST_CASE("every function of the library checks, without a warning, and is defined once") {
  const CheckedProgram checked = read_whole_library();
  CHECK(checked.program->functions.size() >= library().entries.size());
  for (const std::string& warning : checked.warnings) FAIL_CHECK(warning);
  std::set<std::string> signatures;
  for (const auto& function : checked.program->functions) {
    const std::string signature = signature_of(*function);
    CHECK_MESSAGE(signatures.insert(signature.substr(signature.find(function->name + "("))).second,
                  signature);
  }
  CHECK(signatures.contains("normal_lpdf(real, real, real)"));
}

TEST_CASE("the index leaves out nothing but comments") {
  for (const auto& source : library().sources) {
    std::string rest = source->text;
    for (const LibraryEntry& entry : library().entries) {
      if (const Span span = entry.written; span.source == source.get())
        rest.replace(span.begin, span.end - span.begin, span.end - span.begin, ' ');
    }
    CHECK_NOTHROW(read_program(rest, source->name));
  }
}

TEST_CASE("a program holds only the functions that it reaches") {
  CHECK(read_program("parameters { real a; } prior { target += a; }", "m").program->functions.empty());
  const auto checked = read_program("parameters { real a; } prior { target += exp(a) + exp(a); }", "m");
  REQUIRE(checked.program->functions.size() == 1);
  CHECK(checked.program->functions[0]->name == "exp");
}

TEST_CASE("the catalogue describes what the checker knows, and nothing else") {
  std::set<std::string, std::less<>> names;
  for (const CatalogueTopic& topic : catalogue()) {
    for (const CatalogueItem& item : topic.items) {
      CHECK_MESSAGE(item.description.ends_with('.'), item.signature);
      names.insert(item.name);
    }
  }
  for (const LibraryEntry& entry : library().entries)
    CHECK((entry.is_internal || names.contains(entry.name)));
  for (const IntrinsicInfo& intrinsic : intrinsics())
    CHECK_MESSAGE(names.contains(intrinsic.name), intrinsic.name);
  for (const std::string& name : names) {
    try {
      read_program("generated quantities { real x = " + name + "(1); }", "m");
    } catch (const Error& error) {
      const std::string message = error.what();
      CHECK_MESSAGE(message.find("unknown") == std::string::npos, message);
      CHECK_MESSAGE(message.find("not supported") == std::string::npos, message);
    }
  }
}
