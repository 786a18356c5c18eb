// Model files as they are saved, too large, or damaged.
#include <doctest/doctest.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <random>

#include "check/front_end.hpp"
#include "dampc/error.hpp"
#include "syntax/decode_text.hpp"

using namespace dampc;
using namespace std::string_literals;

namespace {

std::string error_of(const std::string& model) {
  try {
    read_program(model, "m.dam");
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

template <typename Unit>
std::string bytes_of(std::basic_string_view<Unit> text, bool big_endian) {
  std::string bytes;
  for (const Unit unit : text) {
    for (std::size_t i = 0; i < sizeof unit; ++i)
      bytes += static_cast<char>(unit >> 8 * (big_endian ? sizeof unit - 1 - i : i));
  }
  return bytes;
}

std::string repeated(const std::string& text, int count) {
  std::string result;
  for (int i = 0; i < count; ++i) result += text;
  return result;
}

}  // namespace

TEST_CASE("text decodes to UTF-8") {
  const std::string text = "größe € 😀, and some ASCII\r\n";
  CHECK(decode_text(text) == text);
  CHECK(decode_text("\xEF\xBB\xBF" + text) == text);
  for (const bool big_endian : {false, true}) {
    CHECK(decode_text(bytes_of<char16_t>(u"\uFEFFgröße € 😀, and some ASCII\r\n", big_endian)) == text);
    CHECK(decode_text(bytes_of<char16_t>(u"größe € 😀, and some ASCII\r\n", big_endian)) == text);
    CHECK(decode_text(bytes_of<char32_t>(U"\uFEFFgröße € 😀, and some ASCII\r\n", big_endian)) == text);
  }
  CHECK(decode_text("a long run of ASCII, caf\xE9 \x80 and é") == "a long run of ASCII, café € and é");
  CHECK(decode_text("\xC0\xAF \xED\xA0\xBD \xC3") == "À¯ í\u00A0½ Ã");
  CHECK(decode_text("\x81\x8D") == "\xC2\x81\xC2\x8D");
  CHECK(decode_text("\xFF\xFE\x00\xD8x\0y"s) == "\uFFFDx\uFFFD");
  CHECK(decode_text("").empty());
  CHECK(decode_text(bytes_of<char16_t>(u"\uFEFF" + std::u16string(100'000, u'é'), true)).size() == 200'000);
}

TEST_CASE("case, accents and width are folded in every script") {
  CHECK(join_accents("Vie\u0323\u0302t \u1112\u1161\u11AB \u304B\u3099") == "Việt 한 が");
  CHECK(fold_case("GRÖẞE ΟΔΌΣ Ṡ Ա") == fold_case("größe οδός ṡ ա"));
  CHECK(narrow_letters("１２．５ 10²") == "12.5 10²");
  CHECK(bare_letters("Ｐlzeň\u00A0Žiž") == "plzenziz");
  CHECK(bare_letters("が") != bare_letters("か"));
  CHECK(join_accents("\xE9\xFF") == "\xE9\xFF");
}

TEST_CASE("a mistake is shown at the same place however the file was saved") {
  const std::string expected =
      "m.dam:3:19: unknown variable `y`\n"
      "  /* é */ target += y; }\n"
      "                    ^";
  for (const std::string& model : {
           "// é\nprior {\n/* é */ target += y; }\n"s,
           "\xEF\xBB\xBF// é\r\nprior {\r\n/* é */ target += y; }\r\n"s,
           "// é\rprior {\r/* é */\ttarget += y; }"s,
           "// é\r\r\nprior\u00A0\u200B{\r\r\n/* é */ target += y; }\r\r\n\x1A"s,
           "// \xE9\nprior\xA0{\n/* \xE9 */ target += y; }\n"s,
           bytes_of<char16_t>(u"\uFEFF// é\r\nprior {\r\n/* é */ target += y; }\r\n", false),
       }) {
    CHECK(error_of(model) == expected);
  }
  CHECK(error_of("data { \0 }"s).starts_with("m.dam:1:8: unexpected control character 0x00"));
}

TEST_CASE("a string keeps its text") {
  const auto checked = read_program("prior { print(\"\xE9\xA0\\n // {\"); }", "m.dam");
  const auto& message = std::get<ast::Message>(checked.program->factors[0].body.statements[0]->node);
  CHECK(std::get<std::string>(message.parts[0]) == "é\u00A0\\n // {");
}

TEST_CASE("deep and long constructs are accepted at a generous size, and refused briefly at an absurd one") {
  struct Shape {
    std::string head, open, middle, close, tail;
    int generous;
  };
  for (const Shape& shape : std::initializer_list<Shape>{
           {"target += ", "(", "1", ")", ";", 100},
           {"target += ", "exp(", "1", ")", ";", 100},
           {"target += ", "{", "1", "}", ";", 100},
           {"target += ", "-", "1", "", ";", 900},
           {"target += ", "1 + ", "1", "", ";", 900},
           {"target += ", "1 ^ ", "1", "", ";", 900},
           {"target += ", "1 ? 1 : ", "1", "", ";", 900},
           {"target += [1]", "", "", "'", ";", 900},
           {"target += [1]", "", "", "[:]", ";", 900},
           {"", "{", "", "}", "", 500},
           {"", "if (1) ; else ", ";", "", "", 500},
       }) {
    const auto model = [&](int count) {
      return "prior {" + shape.head + repeated(shape.open, count) + shape.middle +
             repeated(shape.close, count) + shape.tail + "}";
    };
    INFO(model(2));
    CHECK(error_of(model(shape.generous)).empty());
    const std::string error = error_of(model(5000));
    CHECK((error.find("nested too deeply") != std::string::npos ||
           error.find("more than 1000 operations") != std::string::npos));
    CHECK(error.size() < 600);
  }
}

TEST_CASE("the size of a model is limited") {
  CHECK(error_of(std::string(5 << 20, ' ')) ==
        "m.dam: a model file may have at most 4 MB; is this a data file?");
  CHECK(error_of("prior {" + std::string(200'000, ';')).find("more than 200000 tokens") != std::string::npos);
  CHECK(error_of("functions {" + repeated("void f();", 1001) + "}").find("at most 1000 functions") !=
        std::string::npos);
}

TEST_CASE("a damaged model is accepted or gets an error with a position") {
  std::vector<std::string> models;
  for (const auto& entry : std::filesystem::directory_iterator("files")) {
    std::ifstream file(entry.path());
    for (std::string line; std::getline(file, line);) {
      if (line.starts_with("//--- ")) models.emplace_back();
      if (!line.starts_with("//")) models.back() += line + "\n";
    }
  }
  std::ranges::sort(models);
  std::mt19937 random(1);
  for (int trial = 0; trial < 5000; ++trial) {
    std::string model = models[random() % models.size()];
    const std::string& donor = models[random() % models.size()];
    const std::size_t from = random() % (donor.size() + 1);
    const std::string graft = donor.substr(from, random() % 6);
    const std::size_t at = random() % (model.size() + 1);
    model.replace(at, random() % 6, graft);
    INFO(model);
    const std::string error = error_of(model);
    CHECK((error.empty() || (error.starts_with("m.dam:") && error.find('^') != std::string::npos)));
  }
}
