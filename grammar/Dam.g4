// The syntax of .dam models.
//
// Every decision but the dangling `else` needs one token of lookahead. ANTLR then generates plain switches,
// and a cold process does not pay to warm up adaptive prediction. The rules admit a little more than the
// language does, such as a size on a `real`, so that building the AST can say exactly what is wrong.
grammar Dam;

// The `{` of an array literal, the `extern` that begins a declaration, the `profile` that begins a statement, the
// `T` of a truncation and the `.1` that picks from a tuple. They are told from the `{` of a block, from names and
// from numbers before parsing. The `target` of `target()` becomes a name then.
tokens { ARRAY_OPEN, EXTERN, PROFILE, TRUNCATE, MEMBER }

program : (functionsBlock | variablesBlock | externDeclaration | factor)* EOF ;
libraryEntry : annotation* function EOF ;

functionsBlock : FUNCTIONS OPEN function* '}' ;
variablesBlock : TRANSFORMED? (DATA | PARAMETERS) block ;
externDeclaration : EXTERN type NAME '(' (parameter (',' parameter)*)? ')' annotation* ';' ;
// `model` and `generated quantities` have this form too.
factor : kind=NAME name=NAME? ('for' other=NAME)? annotation* block ;

annotation : '@' NAME ('(' annotationArgument (',' annotationArgument)* ')')? ;
annotationArgument : value=expression (':' share=expression)? ;

function : type NAME '(' (parameter (',' parameter)*)? ')' (block | ';') ;
parameter : DATA? type NAME ;

type
  : ('array' arraySizes=sizes)?
    ( base=('void' | 'int' | 'real' | 'vector' | 'row_vector' | 'matrix'
            | 'complex' | 'complex_vector' | 'complex_row_vector' | 'complex_matrix'
            | 'ordered' | 'positive_ordered' | 'simplex' | 'unit_vector' | 'sum_to_zero_vector'
            | 'cov_matrix' | 'corr_matrix' | 'cholesky_factor_cov' | 'cholesky_factor_corr'
            | 'row_stochastic_matrix' | 'column_stochastic_matrix' | 'sum_to_zero_matrix')
      ('<' bound (',' bound)* '>')? baseSizes=sizes?
    | base='tuple' '(' type ',' (type (',' type)*)? ')'
    )
  ;
bound : NAME '=' sum ;
sizes : '[' size (',' size)* ']' ;
size : expression? ;

statement
  : block | declaration | ifStatement | forStatement | whileStatement | jump | targetIncrement | message
  | profile | expressionStatement | ';'
  ;
block : OPEN statement* '}' ;
profile : PROFILE '(' STRING ')' block ;
declaration : type declarator (',' declarator)* ';' ;
declarator : NAME sizes? ('=' expression)? ;
ifStatement : 'if' '(' expression ')' whenTrue=statement ('else' whenFalse=statement)? ;
forStatement : 'for' '(' NAME 'in' first=expression (':' last=expression)? ')' statement ;
whileStatement : 'while' '(' expression ')' statement ;
jump : ('break' | 'continue' | 'return' expression?) ';' ;
targetIncrement : 'target' '+=' expression ';' ;
message : ('print' | 'reject' | 'fatal_error') '(' messagePart (',' messagePart)* ')' ';' ;
messagePart : STRING | expression ;
expressionStatement
  : left=expression
    ( op=('=' | '+=' | '-=' | '*=' | '/=' | '.*=' | './=') right=expression
    | '~' NAME '(' expressions? ')' truncation?
    )? ';'
  ;
truncation : TRUNCATE '[' lower=expression? ',' upper=expression? ']' ;

// From the loosest binding to the tightest.
expression : disjunction ('?' expression ':' expression)? ;
disjunction : conjunction ('||' conjunction)* ;
conjunction : equality ('&&' equality)* ;
equality : comparison (('==' | '!=') comparison)* ;
comparison : sum (('<' | '<=' | '>' | '>=') sum)* ;
sum : product (('+' | '-') product)* ;
product : quotient (('*' | '/' | '%' | '.*' | './') quotient)* ;
quotient : unary (('%/%' | '\\') unary)* ;
unary : ('!' | '-' | '+') unary | postfix (('^' | '.^') unary)? ;
postfix : primary (subscripts | MEMBER | '\'')* ;
primary
  : INTEGER
  | REAL
  | IMAGINARY
  | NAME arguments?
  | '(' expression (',' expressions?)? ')'
  | ARRAY_OPEN expressions '}'
  | '[' expressions? ']'
  ;

arguments : '(' (expression (BAR expressions? | ',' expressions)?)? ')' ;
expressions : expression (',' expression)* ;
subscripts : '[' subscript (',' subscript)* ']' ;
subscript : first=expression? (COLON last=expression?)? ;

FUNCTIONS : 'functions' ;
TRANSFORMED : 'transformed' ;
DATA : 'data' ;
PARAMETERS : 'parameters' ;
OPEN : '{' ;
BAR : '|' ;
COLON : ':' ;

NAME : [a-zA-Z] [a-zA-Z0-9_]* ;
INTEGER : DIGITS ;
REAL : (DIGITS '.' DIGITS? | '.' DIGITS) EXPONENT? | DIGITS EXPONENT ;
IMAGINARY : (DIGITS | REAL) 'i' ;
STRING : '"' ~["\n]* '"' ;

// The parser never sees this, but the tokens of the file that it names.
INCLUDE : '#include' [ \t]* ('"' ~["\n]* '"' | '<' ~[>\n]* '>' | ~[ \t\n\f"<]+)? ;

SPACE : [ \t\n\f]+ -> skip ;
LINE_COMMENT : '//' ~[\n]* -> skip ;
BLOCK_COMMENT : '/*' .*? '*/' -> skip ;
STRAY : '/*' | . ;

fragment DIGITS : [0-9]+ ('_' [0-9]+)* ;
fragment EXPONENT : [eE] [+-]? DIGITS ;
